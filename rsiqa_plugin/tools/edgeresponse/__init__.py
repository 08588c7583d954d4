"""rsiqa:edgeresponse, resolution from the edges in a raster."""
