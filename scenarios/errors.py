"""The error that this package raises for data or settings it cannot use."""


class ScenarioError(ValueError):
    """Wind data or a scenario setting that cannot be used. The message names the cause."""
