"""A results folder: writing it, reading it and checking it."""
