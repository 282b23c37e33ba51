"""The parameters that weigh the loads on a joint in an arm."""

from collections.abc import Container

from ...core.compiled import Matrix
from ...core.hindsight import Record
from ...core.model import Parameter

URDF_SCALE = Parameter(
    "urdf_scale", default=1.0, minimum=0.0, linear=True, needs="a run with a known payload"
)

PAYLOAD_PARAMETERS = tuple(
    Parameter(f"payload_{name}", default=0.0, linear=True, hidden=True)
    for name in ("mass", "x", "y", "z", "xx", "xy", "yy", "xz", "yz", "zz")
)
"""The mass, the mass times each coordinate of its centre, and the inertia about the link's origin.

That is not reported, but without it a wrist would take it for a different mass and centre.
"""

FIRST_LOAD = 4
"""A row is the effort, position, velocity and acceleration, and then the loads."""


def load_weights(names: Container[str]) -> list[str]:
    """The parameters among `names` that multiply the loads, in the order of the loads."""
    return [p.name for p in (URDF_SCALE, *PAYLOAD_PARAMETERS) if p.name in names]


def loads_of(record: Record) -> Matrix:
    """None, for a joint that is not in an arm."""
    return record.columns[FIRST_LOAD:]
