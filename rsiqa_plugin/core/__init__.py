"""Numerics on numpy alone: arrays in, frozen dataclasses out."""
