"""rsiqa:compareset, many rasters against their references."""
