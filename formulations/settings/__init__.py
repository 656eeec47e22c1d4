"""What a seller knows before the first buyer comes: of one item, and of a whole market."""
