"""From a grid and a list of settings to checked points."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod
from pathlib import Path
from typing import Any, TypeAlias

from agents.settings import is_custom
from markets.arrays import HOURS
from markets.errors import InputError
from markets.readers import BUILT_IN
from scenarios.errors import ScenarioError
from simulator.analysis.placebo import needs_placebo, placebo_settings
from simulator.common.files import json_digest
from simulator.common.mesa_ids import freeing_models
from simulator.config.dotted import flatten
from simulator.config.fingerprints import NEWER
from simulator.config.settings import Config, read_toml
from simulator.config.unused import without_others_options, without_unread_options
from simulator.model import MarketModel
from simulator.sweeps.replications import REPLICATION, check_replications, replicated

Grid: TypeAlias = Mapping[str, Iterable[Any]]
Dotted: TypeAlias = Mapping[str, Any]

MAX_POINTS = 100_000
_FAULTS_SHOWN = 5


@dataclass(frozen=True)
class Point:
    settings: dict[str, Any]  # the value of every swept key
    config: Config
    inputs: dict[str, str]  # hashes of the case and of strategy files
    key: str  # equal for points that are the same run
    wind_days: int = 0  # of the case
    noisy: bool = False  # whether its differences from other points need a placebo


def run_key(config: Config, inputs: Mapping[str, str]) -> str:
    """A case and its order count by their hashes, so that it may move."""
    if config.case in BUILT_IN:  # what these gain over time is used only under a new setting
        inputs = {key: digest for key, digest in inputs.items() if not key.startswith(NEWER)}
    settings = without_unread_options(config).to_dict() | {"case": None, "case_order": None}
    return json_digest([settings, inputs])


def read_sweep(path: Path) -> tuple[dict[str, Any], Grid, Any]:
    """A sweep file's configuration, its grid, and its list of points or None."""
    table = read_toml(path)
    swept = table.pop("sweep", {})
    if not isinstance(swept, dict):
        raise InputError(f"{path}: write one [sweep] table; a list goes under [[sweep.points]].")
    points = swept.pop("points", None)
    return table, swept, points


def combine(grid: Grid, points: Sequence[Dotted] | None) -> list[dict[str, Any]]:
    """Every listed point with every combination of the grid. The last key varies fastest."""
    if not isinstance(grid, Mapping):
        raise InputError('A grid is a table of lists, such as {"seed": [1, 2]}.')
    axes = {key: _axis(key, values) for key, values in flatten(grid).items()}
    if points is None and not axes:
        raise InputError(
            'There is nothing to sweep. Give a [sweep] table of lists, such as "storage.discount" '
            "= [0.5, 0.75], or [[sweep.points]]; in Python, `grid` or `points`."
        )
    listed = [{}] if points is None else _listed(points)
    if twice := sorted({key for point in listed for key in point} & set(axes)):
        raise InputError(f"{twice[0]} is set both by the grid and by a listed point.")
    if (count := len(listed) * prod(map(len, axes.values()))) > MAX_POINTS:
        raise InputError(f"The sweep has {count:,} points; the most is {MAX_POINTS:,}.")
    return [
        point | dict(zip(axes, values, strict=True))
        for point, *values in product(listed, *axes.values())
    ]


def _listed(points: Any) -> list[dict[str, Any]]:
    tables = list(points) if isinstance(points, Iterable) else []
    if not tables or not all(isinstance(table, Mapping) for table in tables):
        raise InputError("`points` should be a list of one or more tables of settings.")
    return [flatten(_plain(table)) for table in tables]


def _axis(key: str, values: Any) -> list[Any]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"sweep: {key} should be a list of values, such as [{values!r}].")
    axis = [_plain(value) for value in values]
    if not axis:
        raise InputError(f"sweep: the list of {key} is empty.")
    texts = [shown(value) for value in axis]
    if len(set(texts)) < len(texts):
        raise InputError(f"sweep: {key} lists {max(texts, key=texts.count)} twice.")
    return axis


def _plain(value: Any) -> Any:
    """NumPy's numbers, tuples and paths as the JSON data that a configuration is made of."""
    if isinstance(value, Mapping):
        return {str(key): _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    if isinstance(value, Path):
        return str(value.absolute())
    return value.tolist() if hasattr(value, "tolist") else value


def shown(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def describe(settings: Dotted) -> str:
    return ", ".join(f"{key}={shown(value)}" for key, value in settings.items())


def check_points(
    base: Dotted,
    asked: list[dict[str, Any]],
    folder: Path,
    replications: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> list[Point]:
    """Build each point's model, which refuses whatever a run would refuse before its first day.

    `progress` is told the points checked and the points in all.
    """
    keys = list(dict.fromkeys(key for settings in asked for key in settings))
    check_replications(replications, keys)
    if len(asked) * replications > MAX_POINTS:
        raise InputError(f"With its replications, the sweep has more than {MAX_POINTS:,} points.")
    own = [{k: v} for each in (flatten(base), *asked) for k, v in each.items() if is_custom(str(v))]
    points, faults, refused = [], dict[str, Dotted](), 0
    for done, settings in enumerate(asked):
        try:
            config = Config.from_table(base, settings, folder)
            runs = [_checked(without_others_options(config, own))]
            for number in range(replications):
                if number:
                    runs.append(_checked(replicated(runs[0].config, number, runs[0].wind_days)))
                if progress:
                    progress(done * replications + len(runs), len(asked) * replications)
        except (InputError, ScenarioError) as error:
            faults.setdefault(str(error), settings)
            refused += 1
            continue
        data = runs[0].config.to_dict()
        values = {key: settings[key] if key in settings else _value(data, key) for key in keys}
        for number, run in enumerate(runs):
            which = {REPLICATION: number} if replications > 1 else {}
            points.append(replace(run, settings=values | which))
    if faults:
        lines = [f"At {describe(at) or 'the base'}:\n  {fault}" for fault, at in faults.items()]
        heading = f"{refused} of {len(asked)} points cannot run, so none was started."
        raise InputError("\n".join([heading, *lines[:_FAULTS_SHOWN]]))
    return points


def placebo_of(point: Point) -> Point:
    return _checked(point.config.with_settings(placebo_settings(point.config)))


def _checked(config: Config) -> Point:
    with freeing_models():
        model = MarketModel(config)
        model._save_state()
        config, inputs = config.with_settings({"days": len(model.days)}), model._inputs()
        return Point(
            settings={},
            config=config,
            inputs=inputs,
            key=run_key(config, inputs),
            wind_days=len(model.case.wind_mw) // HOURS if model.case.farms else 0,
            noisy=needs_placebo(model.config),
        )


def _value(data: Any, key: str) -> Any:
    """What a configuration holds at a dotted key, or None."""
    for step in key.split("."):
        if isinstance(data, list) and step.isdigit() and int(step) < len(data):
            data = data[int(step)]
        else:
            data = data.get(step) if isinstance(data, dict) else None
    return data
