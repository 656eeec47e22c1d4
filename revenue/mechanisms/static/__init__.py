"""Static item prices for a limited supply: Anshelevich and Sekar."""
