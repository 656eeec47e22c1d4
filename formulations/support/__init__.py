"""What every room needs, and no model: errors, results, printing, tolerances, compiling and output."""
