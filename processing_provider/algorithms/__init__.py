"""One thin file a tool: parameters in, one call, outputs out."""
