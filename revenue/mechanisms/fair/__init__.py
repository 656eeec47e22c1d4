"""Truthful auctions with fair prices: Chung, Ligett, Pruhs and Roth."""
