"""Array types, and the decorators that compile functions of them with numba.

numba's cache does not notice a change in another file, so after editing a helper that another
module's kernel inlines, delete `__pycache__`.
"""

import functools
import inspect
import logging
from collections.abc import Callable
from typing import Annotated, Any, TypeVar, cast, get_type_hints

import numba
import numpy as np
from numba.core import event
from numba.extending import register_jitable
from numpy.typing import NDArray

Vector = Annotated[NDArray[np.float64], numba.float64[::1]]
Matrix = Annotated[NDArray[np.float64], numba.float64[:, ::1]]
Cube = Annotated[NDArray[np.float64], numba.float64[:, :, ::1]]
Integers = Annotated[NDArray[np.int64], numba.int64[::1]]
Mask = Annotated[NDArray[np.bool_], numba.boolean[::1]]

Function = TypeVar("Function", bound=Callable[..., Any])

_SCALARS = {float: numba.float64, int: numba.int64, bool: numba.boolean}
# No further fast-math: a diverged observer is recognised by its NaN.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_waiting: list[Callable[[], object]] = []


class _Notice(event.Listener):  # type: ignore[misc]
    """Says why the first run is slow."""

    given = False

    def on_start(self, _: object) -> None:
        if not self.given:
            self.given = True
            logging.getLogger(__name__).warning(
                "Compiling for this machine, which takes some seconds. Later runs use the cache."
            )

    def on_end(self, _: object) -> None:
        pass


_NOTICE = _Notice()


def compile_now(function: Function, signature: Any) -> Function:
    """Return `function` compiled for one signature, or loaded from numba's cache."""
    try:
        return cast(Function, numba.njit(signature, cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no source file, or nowhere to write the cache
        return cast(Function, numba.njit(signature, **_OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Decorate a function to be compiled for its annotated types when it is first called."""

    @functools.cache
    def compiled() -> Function:
        hints = get_type_hints(function, include_extras=True)
        arguments = (hints[name] for name in inspect.signature(function).parameters)
        signature = tuple(_SCALARS.get(hint) or hint.__metadata__[0] for hint in arguments)
        with event.install_listener("numba:compile", _NOTICE):
            return compile_now(function, signature)

    _waiting.append(compiled)
    return cast(Function, functools.wraps(function)(lambda *arguments: compiled()(*arguments)))


def compile_kernels() -> None:
    """Compile all kernels that have been imported, for a caller that cannot wait later on."""
    while _waiting:
        _waiting.pop()()


def inline(function: Function) -> Function:
    """Mark a function that is inlined into the kernels that call it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Mark a function that many kernels call, where inlining it would take long to compile.

    It cannot allocate arrays. Called from Python, it stays a plain function.
    """
    return cast(Function, register_jitable(_nrt=False, **_OPTIONS)(function))


def fused(function: Function) -> Function:
    """Mark a `helper` of an innermost loop, where passing its arrays would cost more than its work.

    Its machine code is inlined, so unlike `inline` it counts no references to them.
    """
    return cast(Function, register_jitable(_nrt=False, forceinline=True, **_OPTIONS)(function))
