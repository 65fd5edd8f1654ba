"""Write the manual's tables from the results of the studies.

Each table stands between `<!-- table: NAME -->` and `<!-- end -->` in the README or a page of
`docs`. It is read from the folders of --out that its studies wrote. A table whose study has not
been run is left as it is, and the command that would run it is printed.
"""

import re
from pathlib import Path
from typing import Annotated

import typer

from experiments.common.output import markdown
from experiments.manual._tables import COMMANDS, TABLES, NotRunError, Studies
from markets.readers.paths import writing
from simulator import InputError

_TABLE = re.compile(r"(<!-- table: ([\w-]+) -->\n).*?(<!-- end -->)", re.DOTALL)


def main(
    out: Annotated[Path, typer.Option(help="The folder that holds each study's own folder.")],
    clone: Annotated[Path, typer.Option(help="The clone whose manual is written.")] = Path(),
) -> None:
    pages = [*clone.glob("README.md"), *sorted(clone.glob("docs/*.md"))]
    texts = {page: page.read_text("utf-8") for page in pages}
    names = {name for text in texts.values() for _, name, _ in _TABLE.findall(text)}
    if not names:
        raise InputError(f"{clone.absolute()} holds no manual with a table to write.")
    if unknown := names - set(TABLES):
        raise InputError(f"No table is named '{min(unknown)}'. Choose: {', '.join(TABLES)}.")
    tables = {}
    for name in sorted(names):
        try:
            tables[name] = "\n".join(["", *markdown(TABLES[name](Studies(out))), ""])
        except NotRunError as missing:
            folder = str(missing)
            print(f"{name} needs: gridbid-study {COMMANDS[folder]} --out {out / folder}")

    def filled(found: re.Match[str]) -> str:
        return found[1] + tables[found[2]] + found[3] if found[2] in tables else found[0]

    for page, text in texts.items():
        if (new := _TABLE.sub(filled, text)) != text:
            with writing(page):
                page.write_text(new, encoding="utf-8", newline="\n")
    print(f"Wrote {len(tables)} of {len(names)} tables.")
