"""The real-time market: what the ISO foresees, which units it starts, and how it clears."""
