"""The three ways in which gridbid refuses or fails."""


class InputError(ValueError):
    """A case, setting or order that cannot be used. The message names the cause."""


class SolveError(RuntimeError):
    """A solver ended without a usable answer. The message carries its status."""


class AuditError(RuntimeError):
    """A result that breaks physics, optimality or the accounts."""


def cause_of(error: BaseException) -> str:
    """In one line. gridbid's own errors say it all, and any other needs its name."""
    if isinstance(error, InputError | SolveError | AuditError):
        return str(error)
    return f"{type(error).__name__}: {error}"
