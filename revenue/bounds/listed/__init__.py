"""The best profit from listed bids."""
