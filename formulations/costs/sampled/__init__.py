"""Costs given as Python functions, which are known only from samples."""
