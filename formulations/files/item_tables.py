"""The earlier home of `files.tables.items`."""

from pricebench.formulations.files.tables.items import ItemTable, ResourceTable, read_resources

__all__ = ["ItemTable", "ResourceTable", "read_resources"]
