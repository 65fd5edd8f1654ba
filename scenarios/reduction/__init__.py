"""Keeps a few scenarios of many."""
