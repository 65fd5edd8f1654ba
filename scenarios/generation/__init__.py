"""The models that draw wind scenarios."""
