"""rsiqa:readfigure, a published map read back into values."""
