"""What the user asks of an export."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..errors import SupervisoryObserverError
from ..results.results import StoredResults
from .scale import scaled

Warn = Callable[[str], None]


@dataclass(frozen=True)
class ExportRequest:
    """What to export and where to, as the options of the command `export` say it."""

    output: Path
    urdf: Path | None
    mjcf: Path | None
    """One of these two is the file to copy. With neither, the output is for Isaac Lab, or C."""
    force: bool = False
    results: Path | None = None
    """Where the results were read from."""
    joints: Mapping[str, str] = field(default_factory=dict)
    """The file's names for joints of the results."""
    effort_scale: float | None = None
    physics_step: float = 0.005
    c_header: bool = False
    friction_width: float | None = None
    isaac_lab: bool = False
    """Whether the output is for Isaac Lab even with a `urdf`, whose copy is then the asset."""
    mjx: bool = False
    """Whether a MuJoCo file is to have only what MJX takes."""
    total_mass: float | None = None
    drives_only: bool = False
    """Whether the moving links stay as the file has them."""
    payload_link: str | None = None
    """The link on which a header's functions take a payload."""

    def __post_init__(self) -> None:
        for name in ("effort_scale", "physics_step", "friction_width", "total_mass"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise SupervisoryObserverError(f"{name}: give a positive number, not {value}.")

    def scaled(self, results: StoredResults) -> StoredResults:
        """Return the results in SI units, if the request has an `effort_scale`."""
        return scaled(results, self.effort_scale) if self.effort_scale else results
