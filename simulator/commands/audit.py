"""`gridbid audit`"""

import json

from simulator.commands._shared import Json, ResultsFolder


def command(folder: ResultsFolder, as_json: Json = False) -> None:
    """Re-check the physics, prices and accounts of a stored run, and that it is unchanged."""
    from simulator.results.verify import audit_results

    days = audit_results(folder)
    print(
        json.dumps({"passed": True, "days": days})
        if as_json
        else f"The audit passed on all {days} days."
    )
