"""`gridbid commit`: one day's unit commitment."""

import json
import sys
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from simulator.commands._shared import Json, valid

if TYPE_CHECKING:
    from simulator.commitment import CommittedDay

_STATUS = {
    "optimal": "within the gap",
    "heuristic": "within the gap on the worst wind found, which is not proved the worst",
    "time_limit": "the best schedule found in time",
}

Method = Literal["deterministic", "stochastic", "interval", "robust"]


def command(
    case: Annotated[
        str, typer.Argument(help="rts24, rts73, rts-gmlc, a case folder or a PGLib-UC .json file.")
    ],
    method: Annotated[Method, typer.Option(help="How to meet uncertain wind.")] = "deterministic",
    day: Annotated[int, typer.Option(help="The day, counted from 0.")] = 0,
    gap: Annotated[float, typer.Option(help="Stop at this (cost - bound) / cost.")] = 0.01,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds after which the best schedule is returned.")
    ] = None,
    solver: Annotated[str, typer.Option(help="Any MILP solver that Pyomo knows.")] = "highs",
    storage: Annotated[bool, typer.Option(help="Whether the ISO uses the storage.")] = True,
    lost_load: Annotated[float, typer.Option(help="Price of lost load, $/MWh.")] = 5000.0,
    spillage: Annotated[float, typer.Option(help="Price of spilled wind, $/MWh.")] = 0.0,
    wind_model: Annotated[str, typer.Option(help="ensemble, arma or perfect.")] = "ensemble",
    scenarios: Annotated[int, typer.Option(help="Wind scenarios to draw.")] = 1000,
    keep: Annotated[int, typer.Option(help="Stochastic: scenarios left after reduction.")] = 10,
    reduction: Annotated[
        str, typer.Option(help="submodular, forward, backward, kmedoids or importance.")
    ] = "submodular",
    interval_level: Annotated[
        float, typer.Option(help="Interval, robust: share of scenarios inside the bounds.")
    ] = 0.9,
    space_budget: Annotated[int, typer.Option(help="Robust: farms at a bound in an hour.")] = 4,
    time_budget: Annotated[int, typer.Option(help="Robust: hours at a bound for a farm.")] = 4,
    trials: Annotated[
        int | None, typer.Option(help="Test the schedule on this many unseen days.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(help="Or test it until the 95 % interval is within this share of the mean."),
    ] = None,
    fast_start: Annotated[
        int, typer.Option(help="A test may start units with at most this minimum up-time, h.")
    ] = 3,
    seed: Annotated[int, typer.Option(help="Seed of the wind and load draws.")] = 1,
    as_json: Json = False,
) -> None:
    """Commit units for one day, and optionally test the schedule on unseen wind and load."""
    from markets.commitment import CommitmentSettings, MonteCarloSettings
    from scenarios import WindSettings
    from simulator.commitment import commit_day

    test = None
    if trials is not None or precision is not None:
        wanted = {} if precision is None else {"precision": precision}
        test = valid(MonteCarloSettings, trials=trials, fast_start_h=fast_start, **wanted)
    settings = valid(
        CommitmentSettings,
        solver=solver,
        gap=gap,
        time_limit_s=time_limit,
        interval_level=interval_level,
        space_budget=space_budget,
        time_budget=time_budget,
    )
    committed = commit_day(
        case,
        method,
        day=day,
        settings=settings,
        wind=valid(
            WindSettings, model=wind_model, scenarios=scenarios, keep=keep, reduction=reduction
        ),
        seed=seed,
        storage=storage,
        lost_load_usd_mwh=lost_load,
        spillage_usd_mwh=spillage,
        monte_carlo=test,
    )
    for note in committed.notes:
        print(f"Note: {note}", file=sys.stderr)
    result = {"case": case, "day": day, **_result(committed)}
    print(json.dumps(result) if as_json else "\n".join(_lines(result)))


def _result(committed: "CommittedDay") -> dict[str, Any]:
    schedule, names = committed.schedule, [unit.name for unit in committed.problem.generators]
    weighted = list(zip(schedule.weights.tolist(), schedule.dispatches, strict=True))
    return {
        "method": schedule.method,
        "status": schedule.status,
        "objective_usd": schedule.objective_usd,
        "bound_usd": schedule.bound_usd,
        "gap": schedule.gap,
        "starts": int(schedule.started.sum()),
        "startup_usd": float(schedule.startup_usd.sum()),
        "no_load_usd": float(schedule.no_load_usd.sum()),
        "spilled_mwh": sum(weight * dispatch.spilled_mwh for weight, dispatch in weighted),
        "lost_load_mwh": sum(weight * float(d.lost_mw.sum()) for weight, d in weighted),
        "on": dict(zip(names, schedule.on.T.astype(int).tolist(), strict=True)),
        "monte_carlo": committed.assessment and committed.assessment.summary(),
    }


def _lines(result: dict[str, Any]) -> list[str]:
    running = {name: hours for name, hours in result["on"].items() if any(hours)}
    width = max([10, *map(len, running)])
    bound = "none known"
    if result["bound_usd"] is not None:
        bound = f"{result['bound_usd']:,.0f} $ (gap {100 * result['gap']:.2f} %)"
    rows = [
        ("Case", f"{result['case']}, day {result['day']}, {result['method']}"),
        ("Status", f"{result['status']}: {_STATUS[result['status']]}"),
        ("Cost", f"{result['objective_usd']:,.0f} $"),
        ("Bound", bound),
        ("Starts", f"{result['starts']}, for {result['startup_usd']:,.0f} $"),
        ("Spilled", f"{abs(result['spilled_mwh']):,.1f} MWh"),
        ("Lost load", f"{abs(result['lost_load_mwh']):,.1f} MWh"),
        ("Units", f"{len(running)} of {len(result['on'])} run; # marks each hour on"),
        *((name, "".join(".#"[on] for on in hours)) for name, hours in running.items()),
    ]
    if test := result["monte_carlo"]:
        short = "" if test["precise"] else ", too few for the wanted precision"
        rows += [
            ("", ""),
            ("Trials", f"{test['trials']:,}{short}"),
            ("Actual", f"{test['expected_usd']:,.0f} +/- {test['margin_usd']:,.0f} $ (95 %)"),
            ("Spread", f"{test['std_usd']:,.0f} $ (standard deviation)"),
            ("Corrective", f"{test['corrective_usd']:,.0f} $"),
            ("Starts", f"{test['starts']:.1f}, for {test['startup_usd']:,.0f} $"),
            ("Spilled", f"{abs(test['spilled_mwh']):,.1f} MWh"),
            ("Lost load", f"{abs(test['lost_load_mwh']):,.1f} MWh"),
        ]
    return [f"{label:{width}} {text}".rstrip() for label, text in rows]
