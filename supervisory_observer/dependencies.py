"""Names a missing or too old library, and the fix. pip sees to the versions; colcon does not."""

import contextlib
import functools
import importlib.metadata
import importlib.util
import re
import shlex
import sys
from collections.abc import Iterable, Iterator
from traceback import walk_tb

from .errors import SupervisoryObserverError

LIBRARIES = {
    "backports.zstd": ("backports.zstd", ""),
    "clarabel": ("clarabel", "0.10"),
    "cvxpy": ("cvxpy", "1.5"),
    "jinja2": ("jinja2", "3.1"),
    "lz4": ("lz4", ""),
    "matplotlib": ("matplotlib", "3.7"),
    "numba": ("numba", "0.61"),
    "numpy": ("numpy", "1.26"),
    "pydantic": ("pydantic", "2.7"),
    "rich": ("rich", "13"),
    "rosbags": ("rosbags", "0.11"),
    "scipy": ("scipy", "1.11"),
    "yaml": ("pyyaml", "6"),
}
"""For each module, pip's name and the least version."""
ESSENTIAL = ("numba", "numpy", "pydantic", "scipy", "yaml")
"""Nothing runs without these. The others are blamed only when something fails."""


class DependencyError(SupervisoryObserverError, ImportError):
    """A library is missing or too old."""


@contextlib.contextmanager
def explained() -> Iterator[None]:
    """Wrap code that imports or uses the libraries, to name a missing or too old one."""
    if any(map(_fault, ESSENTIAL)):
        raise DependencyError(_advice())
    try:
        yield
    except (SupervisoryObserverError, OSError):
        raise
    except Exception as error:
        if any(map(_fault, _involved(error))):
            raise DependencyError(_advice()) from error
        raise


def _involved(error: Exception) -> Iterable[str]:
    """Return the libraries that could not be imported, or in whose code the error arose."""
    names = [error.name or ""] if isinstance(error, ImportError) else []
    names += [frame.f_globals.get("__name__", "") for frame, _ in walk_tb(error.__traceback__)]
    roots = {name.partition(".")[0] for name in names}
    return [module for module in LIBRARIES if module.partition(".")[0] in roots]


@functools.cache
def _fault(module: str) -> str:
    name, least = LIBRARIES[module]
    if module == "backports.zstd" and sys.version_info >= (3, 14):
        return ""
    try:
        found = importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        with contextlib.suppress(ImportError):
            if importlib.util.find_spec(module):  # of a version that we cannot tell
                return ""
        return f"{name} is missing"
    return f"{name} is {found}, and {least} is needed" if _release(found) < _release(least) else ""


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)]


def _advice() -> str:
    faulty = [module for module in LIBRARIES if _fault(module)]
    faults = "".join(f"  {_fault(module)}\n" for module in faulty)
    wanted = [">=".join(filter(None, LIBRARIES[module])) for module in faulty]
    command = shlex.join([sys.executable, "-m", "pip", "install", *wanted])
    fix = (
        "Beside ROS from apt, leave the system's Python alone. In the workspace, run:\n"
        "  python3 -m venv --system-site-packages .venv && . .venv/bin/activate\n"
        "  pip install -r src/supervisory_observer/requirements-colcon.txt\n"
        "If that venv exists, activate it. docs/install.md has the whole recipe."
    )
    if sys.prefix != sys.base_prefix:
        fix += f"\nIn a venv of another kind, run:\n  {command}"
    return f"{sys.executable} lacks libraries that supervisory_observer needs:\n{faults}{fix}"
