"""The check of a case, under its public name."""

from markets.system.validation import check_case

__all__ = ["check_case"]
