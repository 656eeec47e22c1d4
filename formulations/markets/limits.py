"""The largest market that a file or a generator may make. Each is checked before the memory is taken."""

MOST_ITEMS = 1_000_000
MOST_BIDS = 100_000_000
#: The amounts in all bids together, once time slots have multiplied them: about a gigabyte while they are made.
MOST_ENTRIES = 50_000_000
