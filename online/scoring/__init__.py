"""Run rules on a market, and measure each against the offline optimum and its own guarantee."""
