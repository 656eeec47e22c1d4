"""Sell to buyers one at a time at posted prices: the compiled loop, a run and its history."""
