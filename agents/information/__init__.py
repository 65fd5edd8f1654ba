"""What agents know: only what has been published, and what they conclude from it."""
