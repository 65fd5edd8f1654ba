"""A window of time, and how parts are composed into one program over it."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

from markets.arrays import Floats
from markets.lp.builder import Builder
from markets.lp.staircase import Layout, Solution, Staircase


@dataclass(frozen=True)
class Window:
    """Power is in MW and prices are per MWh at any step length. A program's costs are in $."""

    steps: int
    step_h: float = 1.0
    start_h: float = 0.0  # from the start of day 0
    scale: float = 1.0  # of the case; see `Assets.scale`

    @property
    def hours(self) -> float:
        return self.steps * self.step_h


class Part(Protocol):
    """One piece of physics, one product or one rule.

    Parts meet in named sums. Whatever makes or takes power adds to `injection`, which is by bus,
    and `output` is by generator.
    """

    @property
    def shape(self) -> Hashable:
        """All that `declare` depends on. Markets of one shape share their coefficients."""

    def declare(self, build: Builder, step_h: float) -> None:
        """Name the columns of one step, and write its rows."""

    def fill(self, lp: Staircase, window: Window) -> None:
        """Give those columns their costs and bounds, and those rows their bounds."""

    def read(self, solution: Solution, window: Window) -> dict[str, Floats]:
        """Its quantities and prices by name, each with a row a step."""


def compose(window: Window, parts: Sequence[Part]) -> Staircase:
    shapes = tuple((type(part), part.shape) for part in parts)
    lp = Staircase.blank(_layout(_Recipe(window.step_h, shapes, parts)), window.steps)
    lp.scale = window.scale
    for part in parts:
        part.fill(lp, window)
    return lp


@dataclass(frozen=True)
class _Recipe:
    step_h: float
    shapes: Hashable
    parts: Sequence[Part] = field(compare=False)


@lru_cache(maxsize=16)
def _layout(recipe: _Recipe) -> Layout:
    build = Builder()
    for part in recipe.parts:
        part.declare(build, recipe.step_h)
    return build.layout()
