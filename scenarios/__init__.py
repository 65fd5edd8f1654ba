"""Wind scenarios: generation, reduction and scoring."""
