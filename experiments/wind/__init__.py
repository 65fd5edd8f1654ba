"""Studies of wind scenarios: their generation and their reduction (chapters 2 and 3)."""
