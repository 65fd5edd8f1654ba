"""What the ISO does with a market: clear it, price it and settle it."""
