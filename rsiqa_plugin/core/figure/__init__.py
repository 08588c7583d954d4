"""Reads a published map back into values."""
