"""Units that share one connection to the grid."""

from collections.abc import Mapping, Sequence

import numpy as np

from markets.arrays import protect
from markets.errors import InputError
from markets.settings import ConnectionSettings
from markets.system.case import Generator, Participant, Plant
from markets.system.faults import suggestion
from markets.system.storage import Storage


class Connections:
    """Each array has a row a connection."""

    def __init__(
        self,
        units: Sequence[Participant],
        tables: Mapping[str, ConnectionSettings],
    ) -> None:
        self.names = tuple(tables)
        self.members = np.zeros((len(tables), len(units)))  # 1 for each unit behind it
        self.most_mw = np.array([own.limit_mw for own in tables.values()], dtype=float)
        self.least_mw = -self.most_mw * [own.grid_charging for own in tables.values()]
        place = {unit.name: index for index, unit in enumerate(units)} if tables else {}
        for row, (name, own) in enumerate(tables.items()):
            for listed in own.units:
                if listed not in place:
                    cause = f"the case has no unit {listed!r}{suggestion(listed, place)}"
                elif self.members[:, place[listed]].any():
                    cause = f"{listed!r} is behind a connection already"
                elif not isinstance(unit := units[place[listed]], Plant | Storage):
                    what = "a generator" if isinstance(unit, Generator) else "a bid"
                    cause = f"{listed!r} is {what}; only farms, plants and storage can share"
                elif unit.bus != (first := units[place[own.units[0]]]).bus:
                    cause = (
                        f"{listed!r} is at bus {unit.bus}, and {first.name!r} at bus {first.bus}"
                    )
                else:
                    self.members[row, place[listed]] = 1.0
                    continue
                raise InputError(f"connections.{name}.units: {cause}.")
            if not own.grid_charging and all(type(units[place[n]]) is Storage for n in own.units):
                raise InputError(
                    f"connections.{name}: without grid_charging, its storage needs a farm or a "
                    "plant to charge from."
                )
        protect(*vars(self).values())

    def __len__(self) -> int:
        return len(self.names)
