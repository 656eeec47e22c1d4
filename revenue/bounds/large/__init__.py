"""The best profit in a large market of buyer types."""
