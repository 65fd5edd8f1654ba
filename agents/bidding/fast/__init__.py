"""The heuristic engine, which searches by pairs of warm LPs."""
