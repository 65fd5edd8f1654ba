"""Studies of unit commitment under uncertain wind (chapters 3 and 4)."""
