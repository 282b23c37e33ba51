"""Results as a notebook or a controller uses them."""

import contextlib
import functools
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..config.loading import Source, load_config
from ..config.schema import Config
from ..config.units import left_of
from ..core.compiled import Vector
from ..errors import LogError, SupervisoryObserverError, choices
from ..files import write_text
from ..live.intake import Integral
from ..live.position_unit import unit_advice
from ..logs.recording import Recording, named
from ..signals.bursts import evened
from .document import read_results, to_json
from .expected_error import Expectation, expectations
from .inverse_dynamics import InverseDynamics
from .reading import estimates_of, fitted_joints_of, inverse_dynamics_of, links_of


class Results:
    """An identified joint or arm. `identify` and `load_results` make one."""

    def __init__(self, document: Mapping[str, Any], config: Config | None = None) -> None:
        self._document, self._config = document, config
        with undamaged():
            self.estimates = estimates_of(document)
            """By name: each joint's, and any payload's."""
            self.links = links_of(document)
            """The base parameters, where the links were estimated."""

    @functools.cached_property
    def _dynamics(self) -> InverseDynamics:
        with undamaged():
            return inverse_dynamics_of(self._document, self._config)

    @property
    def joints(self) -> tuple[str, ...]:
        """Those that have a model, in the order that `effort` takes them."""
        return tuple(self._dynamics.joints)

    @property
    def sample_time(self) -> float:
        return self._dynamics.sample_time

    def effort(self, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Any:
        """The effort that a motion needs, in the units of the results, as for feedforward.

        The last axis runs over `joints`. For one joint, numbers or arrays of any shape will do.
        There is no past to go by, so lags are left out and other terms are taken as settled.
        """
        count = len(self._dynamics.joints)
        try:
            motion = np.array((position, velocity, acceleration), dtype=float)
        except ValueError:
            raise SupervisoryObserverError(
                "The position, velocity and acceleration have to be numbers of one shape."
            ) from None
        if count == 1:
            return self._dynamics.at(motion[..., None])[..., 0][()]
        if motion.ndim < 2 or motion.shape[-1] != count:
            raise SupervisoryObserverError(
                f"The motion has shape {motion.shape[1:]}, and needs a value for each of "
                f"{', '.join(self.joints)}."
            )
        return self._dynamics.at(motion)

    def predict(self, recording: Recording) -> dict[str, Vector]:
        """Each joint's effort at each time, from the positions alone, in the units of its logs."""
        recording = as_measured(self, recording)
        for joint in self.joints:
            if joint not in recording.position:
                options = choices(joint, recording.position)
                raise LogError(f"The recording has no position of '{joint}'. {options}")
        return self._dynamics.along(recording)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_text(Path(path), to_json(self._document) + "\n")

    def __reduce__(self) -> tuple[Any, ...]:
        return Results, (self._document, self._config)

    def __repr__(self) -> str:
        return f"<Results: {', '.join(f'{n} {e.status}' for n, e in self.estimates.items())}>"


def as_measured(results: Results, recording: Recording) -> Recording:
    """With the times and the positions as the estimator would have had them."""
    recording, model = named(recording, results.joints), results._document.get("model", {})
    scales = {name: own.get("position_scale", 1.0) for name, own in model.get("joints", {}).items()}
    stamps, positions = np.rint(recording.time * 1e9).astype(np.int64), dict(recording.position)
    if model.get("measured") == "velocity":
        positions |= {name: Integral()(stamps, v) for name, v in recording.velocity.items()}
    usual = next(iter(scales.values()), 1.0)
    for name, position in positions.items():
        scale = left_of(scales.get(name, usual), recording.position_stated)
        positions[name] = position * (scale or 1.0)
    time = recording.time
    if len(positions) and np.isfinite(first := next(iter(positions.values()))).all():
        time = time + 1e-9 * (evened(stamps, first, results.sample_time) - stamps)
    return Recording(time, positions, recording.effort, effort_unit=recording.effort_unit)


def expected_errors(results: Results, measured: Recording) -> dict[str, Expectation]:
    """For each joint that the results have a covariance for. `measured` is from `as_measured`."""
    with undamaged():
        robot, joints = fitted_joints_of(results._document, results._dynamics)
        return expectations(results._dynamics, robot, joints, measured)


def mismatch(results: Results, measured: Recording, joint: str) -> str:
    """Why a recording seems to be in other units than the model's logs. Empty if it does not."""
    model = results._document.get("model", {})
    own, unit = model.get("joints", {}).get(joint, {}), model.get("effort_unit", "SI")
    if measured.effort_unit not in ("SI", unit) and abs(own.get("effort_scale", 0)) == 1:
        return f"The log's effort is in {measured.effort_unit}, and the model's in {unit} units."
    position = measured.position[joint]
    swing = unit_advice([position[np.isfinite(position)]] if np.isfinite(position).any() else [])
    if swing and "position_scale" not in own and model.get("measured") != "velocity":
        return "The position swings far, for rad. --column 'position=SOURCE*FACTOR' converts it."
    return ""


def load_results(path: str | os.PathLike[str], config: Config | Source | None = None) -> Results:
    """What `--json` printed or `~/save` wrote. Results of release 0.1 need their `config`."""
    if not (config is None or isinstance(config, Config)):
        config = load_config(config)
    return Results(read_results(Path(path), SupervisoryObserverError), config)


@contextlib.contextmanager
def undamaged() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise SupervisoryObserverError(
            f"The results are damaged, or are not those of one run ({error!r})."
        ) from error
