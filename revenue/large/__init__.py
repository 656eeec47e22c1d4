"""Moved to `mechanisms.large`."""
