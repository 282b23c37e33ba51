"""The parameters that weigh the loads on a joint in an arm."""

from collections.abc import Container

from ...core.compiled import Matrix
from ...core.hindsight import Record
from ...core.model import Parameter

URDF_SCALE = Parameter(
    "urdf_scale", default=1.0, minimum=0.0, linear=True, needs="a run with a known payload"
)

PAYLOAD_NAMES = ("payload_mass", "payload_x", "payload_y", "payload_z")
"""The mass, and the mass times each coordinate of its centre."""
PAYLOAD_PARAMETERS = tuple(
    Parameter(name, default=0.0, linear=True, hidden=True) for name in PAYLOAD_NAMES
)

FIRST_LOAD = 4
"""A row is the effort, position, velocity and acceleration, and then the loads."""


def load_weights(names: Container[str]) -> list[str]:
    """The parameters among `names` that multiply the loads, in the order of the loads."""
    return [name for name in (URDF_SCALE.name, *PAYLOAD_NAMES) if name in names]


def loads_of(record: Record) -> Matrix:
    """None, for a joint that is not in an arm."""
    return record.columns[FIRST_LOAD:]
