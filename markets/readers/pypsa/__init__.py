"""Networks of PyPSA, read through PyPSA itself."""
