"""Generated imagery, so that RSIQA can be tried with no data."""
