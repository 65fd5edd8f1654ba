"""What all pages share, and the frame of one about many runs."""

import json
from collections.abc import Sequence
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import jinja2

from markets.system.currency import in_currency
from simulator.config.dotted import flatten
from simulator.config.settings import Config

_PLOTLY = "<plotly>"  # holds its place; in users' text it would be escaped
_PATHS = ("case", ".strategy", ".policy", ".use", "prices.real_time", "prices.net_load", ".price")
TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("simulator", "report"),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def plotly_bundle() -> Traversable:
    return resources.files("plotly") / "package_data" / "plotly.min.js"


def framed(package: str, currency: str | None = None, **content: Any) -> str:
    """Fill a package's `report.html`. Its `report.js` finds `plots` in the element of that name."""
    own, shared = resources.files(package), resources.files("simulator.report")
    scripts = (shared / "charts.js", shared / "sorting.js", own / "report.js")
    page = TEMPLATES.from_string((own / "report.html").read_text("utf-8")).render(
        style=(shared / "page.css").read_text("utf-8"),
        plotly=_PLOTLY,
        script="\n".join(script.read_text("utf-8") for script in scripts),
        **content,
    )
    return in_currency(page, currency).replace(_PLOTLY, plotly_bundle().read_text("utf-8"), 1)


def changed_settings(configs: Sequence[Config]) -> dict[str, str]:
    """Those that all these runs share, and that differ from the defaults."""
    defaults = flatten(Config().to_dict()) | {"wind.offer": "forecast"}
    first, *others = (flatten(config.to_dict()) for config in configs)
    return {
        # A page gets passed on, and the folders of its author's machine are no part of it.
        key: Path(value).name
        if key.endswith(_PATHS) and isinstance(value, str)
        else json.dumps(value, ensure_ascii=False)
        for key, value in first.items()
        if value != defaults.get(key) and all(other.get(key) == value for other in others)
    }
