"""MuJoCo files: their joints and masses, their actuators, and fitting a copy by replay there."""

from ...errors import SupervisoryObserverError

try:
    import mujoco  # noqa: F401
except ImportError as error:
    raise SupervisoryObserverError(
        "--mjcf: this needs MuJoCo. Install the [mujoco] extra, or pip install mujoco."
    ) from error
