"""Stored results: their estimates, and the efforts that they predict."""

import contextlib
import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Cube, Vector
from ..config.schema import PAYLOAD, Config
from ..config.units import Units, effort_as_applied, left_of
from ..data.recording import Recording, named
from ..data.signals.bursts import evened
from ..errors import LogError, SupervisoryObserverError, choices
from ..files import write_text
from ..online.intake import Integral
from ..online.swing import odd_swing
from .document import to_json
from .expected_error import Expectation, expectations
from .fitted import FittedJoint, stored_motion
from .inverse_dynamics import InverseDynamics
from .reading import config_of, estimates_of, fitted_joints_of, inverse_dynamics_of, links_of


class StoredResults:
    """The public `Results` add what a notebook needs. docs/python.md lists what is public."""

    def __init__(self, document: Mapping[str, Any], config: Config | None = None) -> None:
        self.document, self._config = document, config
        with undamaged():
            self.estimates = estimates_of(document)
            """By name: each joint's, and any payload's."""
            self.links = links_of(document)
            """The base parameters, where the links were estimated."""

    @functools.cached_property
    def dynamics(self) -> InverseDynamics:
        with undamaged():
            return inverse_dynamics_of(self.document, self._config)

    @functools.cached_property
    def config(self) -> Config:
        with undamaged():
            return config_of(self.document, self._config)

    @functools.cached_property
    def fitted(self) -> dict[str, FittedJoint]:
        with undamaged():
            return fitted_joints_of(self.document, self.dynamics)

    @property
    def effort_unit(self) -> str:
        return str(self.document.get("model", {}).get("effort_unit", "SI"))

    @property
    def units(self) -> dict[str, Units]:
        """For each estimate but a payload's."""
        described = self.document.get("model", {}).get("joints")
        joints = described or {name: {} for name in self.estimates if name != PAYLOAD}
        return {
            n: Units(self.effort_unit, own.get("prismatic", False)) for n, own in joints.items()
        }

    def motion_of(self, joint: str) -> list[Recording]:
        """The stretches of its recorded motion that the results keep."""
        entries = self.document.get("model", {}).get("motion", [])
        return [each for entry in entries if joint in entry["of"] for each in stored_motion(entry)]

    @property
    def joints(self) -> tuple[str, ...]:
        """Those that have a model, in the order that `effort` takes them."""
        return tuple(self.dynamics.joints)

    @property
    def sample_time(self) -> float:
        return self.dynamics.sample_time

    def effort(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        *,
        friction_width: float = 0.0,
    ) -> Any:
        """The effort that a motion needs, in the units of the results, as for feedforward.

        The last axis runs over `joints`. For one joint, numbers or arrays of any shape will do.
        There is no past to go by, so lags are left out and other terms are taken as settled.
        With a `friction_width`, friction goes with `tanh(velocity / friction_width)`.
        """
        if not 0 <= friction_width < np.inf:
            raise SupervisoryObserverError("friction_width: it is a speed, of zero or more.")
        states = self.states_of(position, velocity, acceleration)
        efforts = self.dynamics.at(states, friction_width)
        return efforts[..., 0][()] if len(self.dynamics.joints) == 1 else efforts

    def states_of(self, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Cube:
        """As one array, whose last axis runs over `joints`."""
        count = len(self.dynamics.joints)
        try:
            motion = np.array((position, velocity, acceleration), dtype=float)
        except ValueError:
            raise SupervisoryObserverError(
                "The position, velocity and acceleration have to be numbers of one shape."
            ) from None
        if count == 1:
            return motion[..., None]
        if motion.ndim < 2 or motion.shape[-1] != count:
            raise SupervisoryObserverError(
                f"The motion has shape {motion.shape[1:]}, and needs a value for each of "
                f"{', '.join(self.joints)}."
            )
        return motion

    def predict(self, recording: Recording) -> dict[str, Vector]:
        """Each joint's effort at each time, from the positions alone, in the units of its logs."""
        recording = as_measured(self, recording)
        for joint in self.joints:
            if joint not in recording.position:
                options = choices(joint, recording.position)
                raise LogError(f"The recording has no position of '{joint}'. {options}")
        return self.dynamics.along(recording)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), to_json(self.document) + "\n")

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.document, self._config)


def as_measured(results: StoredResults, recording: Recording) -> Recording:
    """With the times, the positions and the efforts as the estimator would have had them."""
    recording, model = named(recording, results.joints), results.document.get("model", {})
    stamps, positions = np.rint(recording.time * 1e9).astype(np.int64), dict(recording.position)
    if model.get("measured") == "velocity":
        positions |= {name: Integral()(stamps, v) for name, v in recording.velocity.items()}
    setpoints = dict(recording.setpoint)
    for signals in (positions, setpoints):
        for name, signal in signals.items():
            signals[name] = signal * position_scale(results, recording, name)
    time = recording.time
    if len(positions) and np.isfinite(first := next(iter(positions.values()))).all():
        time = time + 1e-9 * (evened(stamps, first, results.sample_time) - stamps)
    efforts = {n: effort_as_applied(results.config, n, x) for n, x in recording.effort.items()}
    return Recording(
        time, positions, efforts, setpoint=setpoints, effort_unit=recording.effort_unit
    )


def position_scale(results: StoredResults, recording: Recording, joint: str) -> float:
    """From the recording's positions to the model's."""
    joints = results.document.get("model", {}).get("joints", {})
    own = joints.get(joint, next(iter(joints.values()), {}))
    return left_of(own.get("position_scale", 1.0), recording.position_stated) or 1.0


def expected_errors(results: StoredResults, measured: Recording) -> dict[str, Expectation]:
    """For each joint that the results have a covariance for. `measured` is from `as_measured`."""
    with undamaged():
        joints = {name: each for name, each in results.fitted.items() if each.covariance.keys}
        return expectations(results.dynamics, joints, measured)


def mismatch(results: StoredResults, measured: Recording, joint: str) -> str:
    """Why a recording seems to be in other units than the model's logs. Empty if it does not."""
    model = results.document.get("model", {})
    own, unit = model.get("joints", {}).get(joint, {}), model.get("effort_unit", "SI")
    if measured.effort_unit not in ("SI", unit) and abs(own.get("effort_scale", 0)) == 1:
        return f"The log's effort is in {measured.effort_unit}, and the model's in {unit} units."
    position = measured.position[joint]
    swing = odd_swing([position[np.isfinite(position)]] if np.isfinite(position).any() else [])
    if swing and "position_scale" not in own and model.get("measured") != "velocity":
        return "The position swings far, for rad. --column 'position=SOURCE*FACTOR' converts it."
    return ""


@contextlib.contextmanager
def undamaged() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise SupervisoryObserverError(
            f"The results are damaged, or are not those of one run ({error!r})."
        ) from error
