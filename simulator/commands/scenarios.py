"""`gridbid scenarios`: wind scenarios from a history, and the reduction of any scenario table."""

import json
import sys
import warnings
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from scenarios import Arma, Ensemble, QuantileBoosting, ScenarioSet, WindHistory

command = typer.Typer(help="Generate wind scenarios, or reduce a set.", no_args_is_help=True)

Out = Annotated[Path, typer.Option(help="The CSV file to write.")]
Seed = Annotated[int, typer.Option(min=0, help="Of the random draws.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
QUANTILE_LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)


class Model(StrEnum):
    ENSEMBLE = "ensemble"
    ARMA = "arma"
    QUANTILES = "quantiles"


class Method(StrEnum):
    SUBMODULAR = "submodular"
    FORWARD = "forward"
    BACKWARD = "backward"
    KMEDOIDS = "kmedoids"
    IMPORTANCE = "importance"


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"


class Edge(StrEnum):
    START = "start"
    END = "end"


@command.command()
def generate(
    file: Annotated[Path, typer.Argument(metavar="HISTORY.csv", help="Time, then each farm.")],
    out: Out,
    capacity: Annotated[
        list[float] | None,
        typer.Option(help="In the file's unit; once for all farms, or once for each."),
    ] = None,
    model: Annotated[Model, typer.Option(help="quantiles: by boosting.")] = Model.ENSEMBLE,
    count: Annotated[int, typer.Option(min=1, max=1_000_000, help="Scenarios to draw.")] = 1000,
    day: Annotated[
        str | None, typer.Option(help="A date, or a number from 0. Default: the day after the end.")
    ] = None,
    forecast: Annotated[
        Path | None, typer.Option(help="Past forecasts and that day's, under the same names.")
    ] = None,
    power: Annotated[str | None, typer.Option(help="Power columns, such as '*_kw'.")] = None,
    speed: Annotated[str | None, typer.Option(help="Speed columns, in the same order.")] = None,
    lead_hours: Annotated[
        int | None,
        typer.Option(min=1, help="From the last hour read to the day's first. Default: the least."),
    ] = None,
    training_days: Annotated[int, typer.Option(min=14, help="Most days to learn from.")] = 90,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A model setting.")
    ] = None,
    bands: Annotated[Path | None, typer.Option(help="Also write the mean and bounds here.")] = None,
    coverage: Annotated[float, typer.Option(min=0, max=1, help="Of those bounds.")] = 0.9,
    timezone: Annotated[str | None, typer.Option(help="Of stamps that name none.")] = None,
    date_order: Annotated[DateOrder | None, typer.Option(help="Day or month first.")] = None,
    seed: Seed = 1,
    as_json: Json = False,
    stamps_at: Annotated[
        Edge | None, typer.Option(help="The edge of its interval that a stamp marks.")
    ] = None,
) -> None:
    """Draw scenarios of one day from the days before it. If that day is known, score them."""
    from markets.errors import InputError
    from markets.readers import read_series
    from scenarios import QuantileBoosting, ScenarioSet
    from simulator.commands import _scenario_files as files

    files.check_outputs([out, bands], [file, forecast])
    if bands and model is Model.QUANTILES:
        raise InputError("--bands are taken from scenarios; quantiles are bounds already.")
    order: Any = date_order.value if date_order else None
    edge: Any = stamps_at.value if stamps_at else None
    measured, *foreseen = (
        read_series(path, gaps=True, timezone=timezone, date_order=order, stamps_at=edge)
        for path in filter(None, [file, forecast])
    )
    for note in (note for series in (measured, *foreseen) for note in series.notes):
        print(f"Note: {note}", file=sys.stderr)
    dated = files.assemble_history(
        measured, capacity or [], power, speed, next(iter(foreseen), None)
    )
    history, target, columns = dated.history, dated.day(day), dated.hour_columns()
    lead_hours = lead_hours or dated.age_h(target)
    generator = _generator(model, settings or [], lead_hours, seed)
    training = _training_days(target, lead_hours, training_days)
    generator.fit(history.take(training))
    result: dict[str, Any] = {
        "model": model.value,
        "day": dated.label(target),
        "farms": list(dated.farms),
        "lead_hours": lead_hours,
        "training_days": len(training),
        "out": str(out),
    }
    if isinstance(generator, QuantileBoosting):
        rows = files.by_farm(generator.predict(history, target))
        files.write_table(out, ["quantile", *columns], zip(QUANTILE_LEVELS), rows)
        return _show(result | {"quantiles": list(QUANTILE_LEVELS)}, as_json)
    drawn = generator.sample(history, target, count)
    flat = ScenarioSet(files.by_farm(drawn.values))
    files.write_scenarios(out, columns, range(count), flat)
    if bands:
        files.write_bands(bands, columns, flat, coverage)
    result |= {"scenarios": count, **_scores(drawn, history, target, lead_hours, coverage)}
    return _show(result, as_json)


@command.command()
def reduce(
    file: Annotated[Path, typer.Argument(metavar="IN.csv", help="One scenario a row.")],
    out: Out,
    keep: Annotated[
        int | None, typer.Option(help="How many. Without it, submodular chooses its own number.")
    ] = None,
    method: Annotated[Method, typer.Option(help="How to choose them.")] = Method.SUBMODULAR,
    cost: Annotated[str | None, typer.Option(help="For importance: the column of costs.")] = None,
    width: Annotated[float | None, typer.Option(help="For submodular: kernel width.")] = None,
    penalty: Annotated[float | None, typer.Option(help="For submodular: least gain.")] = None,
    seed: Seed = 1,
    as_json: Json = False,
) -> None:
    """Keep a few scenarios, by unscaled Euclidean distance, with the probabilities of all."""
    import scenarios
    from simulator.commands import _scenario_files as files

    files.check_outputs([out], [file])
    table = files.read_scenarios(file, cost)
    costs = table.cost
    if method is Method.IMPORTANCE and costs is None:
        warnings.warn("With no --cost, a scenario with a lower sum counts as dearer.", stacklevel=1)
        costs = scenarios.shortfall_cost(table.scenarios)
    kept = scenarios.reduce(
        table.scenarios, keep, method.value, cost=costs, width=width, penalty=penalty, seed=seed
    )
    result: dict[str, Any] = {
        "method": method.value,
        "scenarios": len(table.scenarios),
        "kept": len(kept.indices),
        "transport_distance": kept.transport_distance,
        "out": str(out),
    }
    files.write_scenarios(out, table.columns, kept.indices.tolist(), kept.scenarios)
    if as_json:
        result |= {"indices": kept.indices.tolist(), "probabilities": kept.probabilities.tolist()}
        result["gains"] = None if kept.gains is None else kept.gains.tolist()
    _show(result, as_json)


def _generator(
    model: Model, assignments: list[str], lead_hours: int, seed: int
) -> "Ensemble | Arma | QuantileBoosting":
    import scenarios
    from simulator.commands._scenario_files import parse_settings

    lead = scenarios.Lead(lead_hours)
    if model is Model.ARMA:
        return scenarios.Arma(
            parse_settings(scenarios.ArmaSettings, assignments), lead=lead, seed=seed
        )
    if model is Model.QUANTILES:
        features = parse_settings(scenarios.FeatureSettings, assignments)
        return scenarios.QuantileBoosting(QUANTILE_LEVELS, features, lead=lead)
    settings = parse_settings(scenarios.EnsembleSettings, assignments)
    return scenarios.Ensemble(settings, lead=lead, seed=seed)


def _training_days(day: int, lead_hours: int, most: int) -> range:
    """The whole days that have ended when the forecast is made."""
    from markets.errors import InputError
    from scenarios.history import LEAST_TRAINING_DAYS

    end = (24 * day - lead_hours + 1) // 24
    if end < LEAST_TRAINING_DAYS:
        raise InputError(
            f"The history is too short to train on: it has {max(end, 0)} whole days before the "
            f"forecast is made, and needs {LEAST_TRAINING_DAYS}."
        )
    return range(max(0, end - most), end)


def _scores(
    drawn: "ScenarioSet", history: "WindHistory", day: int, lead_hours: int, band: float
) -> dict[str, float]:
    import numpy as np

    from scenarios import score

    power = history.power_mw.clip(0, history.capacity_mw)
    observed = power[None, 24 * day : 24 * day + 24]
    if np.isnan(observed).any():
        return {}
    last = np.broadcast_to(power[24 * day - lead_hours], observed.shape)
    scores = score([drawn], observed, persistence=None if np.isnan(last).any() else last, band=band)
    return {name: value for name, value in vars(scores).items() if value is not None}


def _show(result: dict[str, Any], as_json: bool) -> None:
    if as_json:
        print(json.dumps(result))
        return
    for key, value in result.items():
        if isinstance(value, list):
            value = ", ".join(map(str, value))
        print(f"{key.replace('_', ' '):20}{f'{value:.6g}' if isinstance(value, float) else value}")
