"""Storage profit when one generator offers above or below its cost (section 5.3.4.6)."""

from collections.abc import Iterator

from experiments.common.options import with_options
from experiments.common.output import panels, save_figure
from experiments.market._charts import lines
from experiments.market._claims import Claim, conclude, more, similar
from experiments.market._runs import DISSERTATION, NO_LIMITS, Curves, Runs, Study

# The three that the dissertation's text names: the cheapest, the dearest and a mid-range unit.
GENERATORS = ("g22", "g18", "g30")
MULTIPLIERS = (0.25, 0.5, 1.0, 2.0, 3.0, 4.0)


@with_options(Study)
def main(study: Study, curves: Curves = True) -> None:
    multipliers = MULTIPLIERS if curves else (0.25, 0.5, 1.0, 4.0)
    # At cost, all three are one and the same run.
    variants = {
        (unit, times): {f"thermal.owners.{unit}.multiplier": times} if times != 1 else {}
        for unit in GENERATORS
        for times in ((0.25, 1.0, 4.0) if study.quick else multipliers)
    }
    found = study.run(DISSERTATION | NO_LIMITS, ("generator", "multiplier"), variants)

    figure, (panel,) = panels()
    lines(panel, found.totals(), "multiplier", "generator", "Offer as a multiple of cost")
    save_figure(figure, study.out, "figure-5.14")
    conclude("Rival offers", found, _claims(found, 0.25 if study.quick else 0.5))


def _claims(runs: Runs, below_cost: float) -> Iterator[Claim]:
    profit, at_cost = runs.daily, runs.daily("g22", 1.0)
    yield more("Storage gains when g22 offers at 0.25 of cost", profit("g22", 0.25), at_cost)
    yield more("Storage gains when g22 offers at 4 times cost", profit("g22", 4.0), at_cost)
    yield similar("It makes no odds if g18 offers at 4 times cost", profit("g18", 4.0), at_cost)
    for unit in ("g18", "g30"):
        lower = profit(unit, below_cost)
        yield more(f"Storage loses when {unit} offers at {below_cost} of cost", at_cost, lower)
        yield more(f"It gains again as {unit} goes on to 0.25", profit(unit, 0.25), lower)
    yield more("Storage gains when g30 offers at 4 times cost", profit("g30", 4.0), at_cost)
