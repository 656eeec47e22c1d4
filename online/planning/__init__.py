"""What a plan for a forecast earns, beside what any seller could."""
