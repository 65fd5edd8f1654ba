"""The three ways in which gridbid refuses or fails."""


class InputError(ValueError):
    """A case, setting or order that cannot be used. The message names the cause."""


class SolveError(RuntimeError):
    """A solver ended without a usable answer. The message carries its status."""


class AuditError(RuntimeError):
    """A result that breaks physics, optimality or the accounts."""
