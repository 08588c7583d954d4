"""Commands behind the Makefile. They are not part of the plugin."""
