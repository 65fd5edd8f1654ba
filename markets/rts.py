"""The built-in systems, under their public name."""

from markets.cases.rts import rts24, rts73

__all__ = ["rts24", "rts73"]
