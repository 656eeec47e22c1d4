"""Reading and writing markets: `parsing` makes cells of bytes, `tables` and `formats` make markets of cells."""
