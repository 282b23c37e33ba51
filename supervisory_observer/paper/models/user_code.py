"""Takes in what a user writes for a model, and says what is wrong with it."""

from collections.abc import Sequence
from typing import Any

from numba.core.errors import NumbaError

from ...compiled import Function, compile_now
from ...errors import ConfigError
from ..model import Layout, Parameter


def user_layout(
    parameters: Sequence[str], states: Sequence[str], inputs: Sequence[str], outputs: Sequence[str]
) -> Layout:
    """Return the layout of a user's model, after checking its names."""
    groups = {"parameters": parameters, "states": states, "inputs": inputs, "outputs": outputs}
    for kind, names in groups.items():
        if isinstance(names, str) or (not names and kind != "inputs"):
            raise ConfigError(f"model: {kind} must be a list of names, such as ['a', 'b'].")
    for names in (parameters, states, [*inputs, *outputs, "time"]):
        if len(set(names)) < len(names):
            raise ConfigError(f"model: a name is used twice among {', '.join(names)}.")
    return Layout(tuple(map(Parameter, parameters)), tuple(states), tuple(inputs), tuple(outputs))


def compile_user(role: str, function: Function, signature: Any) -> Function:
    """Return a user's function compiled by numba, or raise a `ConfigError` that says why not."""
    try:
        return compile_now(getattr(function, "py_func", function), signature)
    except (NumbaError, TypeError) as error:
        reason = " ".join(str(error).strip().splitlines()[:3])
        raise ConfigError(
            f"model: numba cannot compile {role} as {signature}. Helpers that it calls need "
            f"@numba.njit. numba says: {reason}"
        ) from error
