"""The public estimator: arrays of samples in, parameters and state out."""

import numpy as np
from numpy.typing import ArrayLike

from ..compiled import Matrix
from ..config.schema import Config
from ..data.activity import MovingJoints
from ..data.trajectory import Channel
from ..errors import ConfigError, SupervisoryObserverError, choices
from ..model.configured import configured_robot
from ..paper.estimate import Estimate
from .part import LivePart


class Estimator:
    """Estimates one system's parameters and state. Make one with `create_estimator`.

    The result depends on the samples alone, not on how they are split over calls.
    """

    def __init__(self, part: LivePart) -> None:
        self._part, (self._track,) = part, part.tracks.values()
        self._held: Matrix | None = None
        """The inputs of the last sample, unless the data is broken after it."""

    def update(self, inputs: ArrayLike, outputs: ArrayLike) -> None:
        """Take samples that lie one sample time apart, one in each row.

        Args:
            inputs: The input held from each sample until the next. For a joint, the effort.
            outputs: The measurements. For a joint, the position and optionally the velocity.

        A flat array is a series of samples where the model has one such signal, and a single
        sample otherwise.
        """
        layout = self._track.layout
        applied = _table("inputs", inputs, layout.inputs, ())
        measured = _table("outputs", outputs, layout.outputs, layout.optional_outputs)
        if not layout.inputs:
            applied = np.empty((len(measured), 0))
        if len(applied) != len(measured):
            raise SupervisoryObserverError(
                f"{len(applied)} samples of the inputs do not match {len(measured)} of the outputs."
            )
        if not len(measured):
            return
        # In a stream's rows, an input is the one that has acted since the row before.
        inputs = np.concatenate([applied[:1] if self._held is None else self._held, applied])
        channels = self._part.stream.channels
        rows = np.zeros((len(measured), len(channels)))
        own = [channels.index(Channel(self._track.name, signal)) for signal in layout.channels]
        rows[:, own] = np.hstack([inputs[:-1], measured])
        self._part.consume(self._held is None, rows)
        self._held = inputs[-1:]

    def restart(self) -> None:
        """Declare a break in the data: the state starts anew and the parameters are kept."""
        self._held = None

    def estimate(self) -> Estimate:
        """Return the parameters, and the state at the last sample."""
        return self._track.stepper.estimate()


def create_estimator(config: Config, joint: str | None = None) -> Estimator:
    """Return an estimator for one of the configured joints, by default the first.

    It takes efforts in SI units: `effort_scale` applies to topics and logs only.
    """
    if config.is_described or config.payload.link:
        raise ConfigError("urdf: an Estimator sees one joint. An arm takes the node or a command.")
    if config.model_file:
        raise ConfigError("model_file: it is for the node and for replay.")
    robot = configured_robot(config)
    if joint is not None and joint not in robot.joints:
        raise ConfigError(f"joints: there is no '{joint}'. {choices(joint, robot.joints)}")
    part = robot.part_with(joint or next(iter(robot.joints)))
    return Estimator(LivePart(config, part, MovingJoints(), None))


def _table(
    kind: str, data: ArrayLike, required: tuple[str, ...], optional: tuple[str, ...]
) -> Matrix:
    table = np.atleast_1d(np.asarray(data, dtype=float))
    if table.ndim == 1:
        table = table[:, None] if len(required) == 1 else table[None, :]
    absent = len(required) + len(optional) - table.shape[-1]
    if table.ndim != 2 or not 0 <= absent <= len(optional):
        raise SupervisoryObserverError(
            f"The {kind} have shape {table.shape}, but need a column for each of "
            f"{', '.join(required) or 'nothing'}."
        )
    if not np.isfinite(table[:, : len(required)]).all():
        raise SupervisoryObserverError(
            f"The {kind} are not all finite. Leave those samples out and call restart()."
        )
    return np.hstack([table, np.full((len(table), absent), np.nan)])
