"""A configuration, and the case and strategies that it names."""
