"""PyPSA's global constraints, which span all snapshots, in a market that clears day by day."""

from collections.abc import Sequence

import numpy as np

from markets.readers.pypsa.components import Components, Row
from markets.readers.pypsa.units import fuel_co2_t_mwh

_ON_EXPANSION = (
    "tech_capacity_expansion_limit",
    "transmission_volume_expansion_limit",
    "transmission_expansion_cost_limit",
)


def carbon_usd_t(of: Components) -> float:
    """The price by which the network's carbon caps act. Any constraint that can neither be priced
    nor left out is refused."""
    price_usd_t, generators = 0.0, list(of.rows("Generator"))
    for row in of.rows("GlobalConstraint"):
        if row["type"] in _ON_EXPANSION:
            row.note("Limits on expansion are left out, since the capacities are fixed")
        elif row["type"] != "primary_energy":
            row.refuse(f"the type {row['type']!r}")
        elif (row["carrier_attribute"], row["sense"]) != ("co2_emissions", "<="):
            row.refuse(f"{row['carrier_attribute']} {row['sense']} its constant")
        elif _storage_emits(of):
            row.refuse("emissions from the carrier of a Store or a StorageUnit that is not cyclic")
        elif of.optimised:
            own_usd_t = abs(float(row["mu"]))
            row.note(
                f"A carbon cap acts by its price, {own_usd_t:,.2f} a tonne, which is counted in "
                "the generators' costs. Emissions may pass the cap"
            )
            price_usd_t += own_usd_t
        elif _most_emissions_t(of, generators) <= row["constant"]:
            row.note("Carbon caps that the generators cannot reach are left out")
        else:
            row.refuse(
                "a carbon cap that may bind, and no price for it: optimise the network, or remove "
                "the cap and set market.carbon_usd_t"
            )
    return price_usd_t


def _storage_emits(of: Components) -> bool:
    """PyPSA counts the fuel that is drawn from such a device."""
    kinds = (("Store", "e_cyclic"), ("StorageUnit", "cyclic_state_of_charge"))
    return any(
        fuel_co2_t_mwh(row, of) and not row[cyclic]
        for kind, cyclic in kinds
        for row in of.rows(kind)
    )


def _most_emissions_t(of: Components, generators: Sequence[Row]) -> float:
    """With every generator that emits at full output."""
    total_t = 0.0
    for row in generators:
        if co2_t_mwh := fuel_co2_t_mwh(row, of):
            output_mw = row.limit_mw("p_max_pu", beyond=0.0)
            total_t += float(np.maximum(co2_t_mwh * output_mw / row.series("efficiency"), 0).sum())
    return total_t
