"""Read and write markets and cost tables."""
