"""Envy-free prices in large markets: Anshelevich, Kar and Sekar (2015)."""
