"""The audit, and the measures of market power."""
