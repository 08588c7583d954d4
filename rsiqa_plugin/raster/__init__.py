"""Reading, aligning and writing rasters: the only code that imports osgeo."""
