"""The most that envy-free prices can earn: found from below, and bounded from above."""
