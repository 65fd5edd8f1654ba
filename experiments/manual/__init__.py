"""Puts the studies' results into the manual."""
