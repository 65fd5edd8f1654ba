"""The market as parts, each of which adds its own columns and rows to a program."""
