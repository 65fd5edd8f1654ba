"""The subcommands of `gridbid`: each module here defines `command`, and is named after it.

`command` is a function with Typer annotations, or a `typer.Typer` of further subcommands. Modules
import nothing heavy at the top, so that `gridbid --help` answers at once.
"""
