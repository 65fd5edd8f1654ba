"""The built-in strategies. They use only what a user's strategy is given."""
