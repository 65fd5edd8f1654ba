"""Builds and solves linear programs. It knows nothing of electricity."""
