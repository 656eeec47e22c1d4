"""Tables with a header: of bids, of costs, of items and of shared resources."""
