"""`gridbid report`"""

import json

from simulator.commands._shared import Json, ResultsFolder


def command(folder: ResultsFolder, as_json: Json = False) -> None:
    """Write report.html for a run or a comparison. It opens in a browser, offline."""
    from simulator.report import write_report

    path = write_report(folder)
    print(json.dumps({"report": str(path)}) if as_json else f"The report is {path}")
