"""The project's exceptions. Their messages are written for the user and need no traceback."""

import difflib
from collections.abc import Iterable


class SupervisoryObserverError(Exception):
    """Input that cannot be used: a configuration, a model, a log or a request."""


class ConfigError(SupervisoryObserverError):
    """A configuration, or a model or file that it names, cannot be used."""


class LogError(SupervisoryObserverError):
    """A log cannot be read, or lacks what is needed."""


class DesignError(SupervisoryObserverError):
    """No observer gains could be designed."""


def choices(wrong: str, valid: Iterable[str]) -> str:
    """Return sentences that name the valid choices, starting with the one nearest to `wrong`."""
    names = list(valid)
    nearest = difflib.get_close_matches(wrong, names, n=1)
    guess = f"Did you mean '{nearest[0]}'? " if nearest else ""
    more = f" and {len(names) - 60} more" if len(names) > 60 else ""
    return f"{guess}Choices: {', '.join(names[:60]) or 'none'}{more}."
