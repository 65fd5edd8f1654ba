"""Mesa agents, their strategies, and the price-maker engines."""
