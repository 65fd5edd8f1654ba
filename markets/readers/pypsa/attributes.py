"""What gridbid makes of each input in PyPSA's own tables of attributes.

An input is read, or it is known to be harmless: it cannot change the optimal dispatch of fixed
capacities. Any other input is refused wherever it is not at its default, so that an attribute
which a later PyPSA adds cannot be dropped in silence.
"""

import re
from collections.abc import Iterator
from typing import Any

import pandas as pd

_CAPACITY = ("p_nom", "p_nom_extendable")
_COMMITMENT = (
    "start_up_cost",
    "shut_down_cost",
    "stand_by_cost",
    "min_up_time",
    "min_down_time",
    "up_time_before",
    "down_time_before",
)
_BRANCH = ("active", "bus0", "bus1", "s_nom", "s_nom_extendable", "s_max_pu", "v_ang_max")

READ = {
    "Bus": ("x", "y", "carrier"),
    "Carrier": ("co2_emissions",),
    "Load": ("active", "bus", "p_set", "sign"),
    "Line": _BRANCH,
    "Transformer": (*_BRANCH, "phase_shift", "phase_shift_min", "phase_shift_max"),
    "Link": (
        *("active", "bus0", "bus1", *_CAPACITY, "p_min_pu", "p_max_pu"),
        *("efficiency", "marginal_cost"),
    ),
    "Generator": (
        *("active", "bus", "carrier", "sign", *_CAPACITY, "p_min_pu", "p_max_pu", "p_init"),
        *("marginal_cost", "marginal_cost_quadratic", "efficiency"),
        *("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down"),
        *("committable", "p_nom_mod", *_COMMITMENT),
    ),
    "StorageUnit": (
        *("active", "bus", *_CAPACITY, "p_min_pu", "p_max_pu", "max_hours", "marginal_cost"),
        *("efficiency_store", "efficiency_dispatch", "standing_loss"),
        *("state_of_charge_initial", "cyclic_state_of_charge", "state_of_charge_set", "inflow"),
    ),
    "Store": (
        *("active", "bus", "e_nom", "e_nom_extendable", "e_min_pu", "e_max_pu"),
        *("e_initial", "e_cyclic", "standing_loss", "marginal_cost"),
    ),
    "GlobalConstraint": ("type", "carrier_attribute", "sense", "constant", "bus"),
}

# PyPSA itself turns these into the impedances that are read.
IN_IMPEDANCES = {
    "Bus": ("v_nom",),
    "Line": ("type", "x", "r", "length", "num_parallel"),
    "Transformer": (
        *("type", "model", "x", "r", "g", "b", "num_parallel"),
        *("tap_ratio", "tap_side", "tap_position"),
    ),
}

_LABELS = ("name", "type", "carrier", "unit", "location", "color", "nice_name", "weight")
_AC_POWER_FLOW = ("control", "q_set", "v_mag_pu_set", "v_mag_pu_min", "v_mag_pu_max", "g", "b")
_EXPANSION = (
    *(f"{size}_nom_{bound}" for size in "pse" for bound in ("min", "max", "set", "mod")),
    *("capital_cost", "overnight_cost", "discount_rate", "fom_cost", "length", "terrain_factor"),
)
_INVESTMENT_PERIODS = (
    *("build_year", "lifetime", "max_growth", "max_relative_growth"),
    *("state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"),
    *("e_initial_per_period", "e_cyclic_per_period"),
)
_IGNORED_BY_PYPSA = ("v_ang_min",)
# These act only together with `maintainable` or `delay`, which are refused.
_DETAILS = (
    *("maintenance_duration", "maintenance_pu", "maintenance_events"),
    "cyclic_delay",
)
_HARMLESS = {
    *_LABELS,
    *_AC_POWER_FLOW,
    *_EXPANSION,
    *_INVESTMENT_PERIODS,
    *_IGNORED_BY_PYPSA,
    *_DETAILS,
}
# Likewise, a link's act only with `committable`, a ramp limit or a further bus.
_LINK_DETAILS = (*_COMMITMENT, "p_init")
_OF_A_FURTHER_BUS = re.compile(r"(efficiency|delay|cyclic_delay)\d+")

# Kinds of component that only serve others, or that PyPSA's optimisation leaves out.
HARMLESS_KINDS = ("LineType", "TransformerType", "Shape", "SubNetwork", "ShuntImpedance")


def inputs(component: Any) -> pd.Series:
    """The default of each of a kind's inputs, by name, from PyPSA's own table."""
    table = component.defaults
    return table.loc[table["status"].str.strip() != "Output", "default"]


def is_harmless(kind: str, attribute: str) -> bool:
    if attribute in (*READ[kind], *IN_IMPEDANCES.get(kind, ())):
        return False
    if kind == "Link" and (attribute in _LINK_DETAILS or _OF_A_FURTHER_BUS.fullmatch(attribute)):
        return True
    return attribute in _HARMLESS


def unread_inputs(component: Any) -> Iterator[tuple[str, pd.Index]]:
    """Each input that would be lost, in words, with the components of this kind that have it."""
    kind = component.name
    for attribute, default in inputs(component).items():
        if is_harmless(kind, attribute):
            continue
        if attribute in component.piecewise:
            yield f"a piecewise {attribute}", component.piecewise[attribute].columns.unique(0)
        if attribute not in (*READ[kind], *IN_IMPEDANCES.get(kind, ())):
            yield other_than(attribute, default), _not_at_default(component, attribute, default)


def other_than(attribute: str, default: Any) -> str:
    """Such as "an inflow other than 0"."""
    if isinstance(default, bool):
        return f"{attribute} = {not default}"
    if pd.isna(default) or default == "":
        return with_article(attribute)
    shown = default if isinstance(default, str) else f"{default:g}"
    return f"{with_article(attribute)} other than {shown}"


def with_article(attribute: str) -> str:
    return f"an {attribute}" if attribute[0] in "aeio" else f"a {attribute}"


def _not_at_default(component: Any, attribute: str, default: Any) -> pd.Index:
    """A series takes the place of the static value, as it does in PyPSA."""
    differs = pd.Series(False, component.static.index)
    if attribute in component.static:
        values = component.static[attribute]
        differs = values.notna() & (values != default)
    if attribute in component.dynamic:
        series = component.dynamic[attribute]
        differs.update((series.notna() & (series != default)).any())
    return differs.index[differs]
