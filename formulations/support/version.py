"""The release's number. It lives in the lowest layer, so that every layer can record it."""

__version__ = "0.3.0"
