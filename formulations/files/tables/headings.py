"""Moved."""

from pricebench.formulations.files.tables.columns import column_names, listed, matching  # noqa: F401
