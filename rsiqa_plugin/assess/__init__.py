"""One file a tool: it walks the rasters, feeds the core and returns an assessment."""
