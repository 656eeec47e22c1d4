"""Run a rule in a user's program, one buyer at a time, and save its state."""
