"""Tables with a header: of bids, of costs, of items and of shared resources."""

from pricebench.formulations.files.tables.header import Header, Layout, find_header
from pricebench.formulations.files.tables.headings import listed, matching

__all__ = ["Header", "Layout", "find_header", "listed", "matching"]
