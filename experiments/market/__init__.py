"""Studies of strategic storage in the market (chapter 5)."""
