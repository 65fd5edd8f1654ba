"""The default year under each storage strategy, against thermal owners who learn."""

from experiments.common.options import with_options
from experiments.market._claims import conclude, more
from experiments.market._runs import Calendar, Study

STRATEGIES = ("competitive", "daily", "competitive-lookahead", "price-taker", "lookahead")


@with_options(Study)
def main(study: Study) -> None:
    calendar = Calendar.spread(study.weeks, study.quick)
    if study.weeks == 52 and not study.quick:  # as `gridbid run` has it
        calendar = Calendar([0], 0, 365)
    variants = {(name,): {"storage.strategy": name} for name in STRATEGIES}
    runs = study.run({}, ["strategy"], variants, (), calendar)
    claims = [
        more(f"{first} earns more than {second}", runs.daily(first), runs.daily(second))
        for first, second in (
            ("daily", "competitive"),
            ("competitive-lookahead", "competitive"),
            ("lookahead", "competitive-lookahead"),
        )
    ]
    conclude("The default year", runs, claims)
