"""Results as a notebook uses them."""

import functools
import json
import os
import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..compiled import Matrix, Vector
from ..config.loading import Source, load_config
from ..config.schema import Config
from ..data.logs.opening import read_recording
from ..data.motion import Motion
from ..data.recording import Recording, named
from ..errors import LogError, SupervisoryObserverError, choices
from ..files import check_writable, write_text
from ..model.components import Components
from ..model.dynamics import Dynamics
from ..model.loads import CARRIED, URDF
from ..model.parameters import PAYLOAD_KEYS, Key
from ..paper.estimate import ParameterEstimate, Verdict
from ..report.run import Run, add_predictions, evaluated
from ..report.summary import change_table, summary_table, verdict_on
from ..report.validation import on_a_recording, on_the_stored_motion, unmodelled_contact
from ..results import comparison
from ..results.control_model import ControlModel
from ..results.forces import doubts_on_forces, foot_forces
from ..results.prediction import as_measured, predicted_efforts
from ..results.reader import Document, from_document, read_results
from ..results.results import StoredResults
from ..results.writer import save, to_document, to_json

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]
Log = Recording | File


class Comparison(comparison.Comparison):
    """What `Results.compare` returns. It prints as a table."""

    def __repr__(self) -> str:
        return "\n".join([verdict_on(self), str(change_table(self)), *self.warnings])

    def _repr_html_(self) -> str:
        from ..report.tables import as_html

        return as_html(change_table(self), verdict_on(self))


class Results(StoredResults):
    """An identified joint or arm. `identify` and `load_results` make one. It prints as a table."""

    fitted_log: tuple[Recording, str] | None = None
    """The last log that `identify` was given, and its name."""

    def __init__(self, results: StoredResults | Document, config: Config | None = None) -> None:
        """Wrap stored results, or the document that their file holds."""
        if not isinstance(results, StoredResults):
            results = from_document(json.loads(to_json(results)), "The results", config)
        self._stored = results
        vars(self).update(vars(results))

    def __reduce__(self) -> tuple[Any, ...]:
        return Results, (self.document, self.origin and self.origin[2])

    @functools.cached_property
    def document(self) -> dict[str, Any]:
        """The JSON document that `save` writes."""
        return to_document(self)

    @property
    def links(self) -> Verdict | None:
        """The base parameters, where the links were estimated."""
        return self.link_estimate.base if self.link_estimate else None

    @property
    def total_mass(self) -> ParameterEstimate | None:
        """The whole mass with any payload, for a robot that was identified on its feet."""
        return self.link_estimate.total_mass if self.link_estimate else None

    def save(self, path: File) -> None:
        """Write the file that `identify --json` prints, atomically."""
        save(self, Path(path))

    def predict(self, recording: Recording) -> dict[str, Vector]:
        """Return each joint's effort at each time, from the positions, in its logs' units."""
        for name in filter(self.missing, self.joints):
            warnings.warn(f"{name}: {self.caveat(name)}", stacklevel=2)
        return predicted_efforts(self, as_measured(self, recording))

    def forces(self, recording: Recording) -> dict[str, Matrix]:
        """Return the force on each foot's link as `[time, axis]`, in N with z against gravity."""
        measured = as_measured(self, recording)
        forces = foot_forces(self, measured)
        for doubt in doubts_on_forces(self, measured, forces):
            warnings.warn(doubt, stacklevel=2)
        return forces

    def effort(
        self,
        position: ArrayLike,
        velocity: ArrayLike,
        acceleration: ArrayLike,
        *,
        friction_width: float = 0.0,
        learnt: bool = False,
    ) -> Any:
        """Return the effort that a motion needs, in the units of the results, as for feedforward.

        The last axis runs over `joints`. For one joint, numbers or arrays of any shape will do.
        There is no past to go by, so lags are left out and other terms are taken as settled.
        With a `friction_width`, friction goes with `tanh(velocity / friction_width)`.
        It is the physical model's effort, unless `learnt` adds the residual that `predict` has.
        """
        motion = position, velocity, acceleration
        return self._control.effort(*motion, friction_width=friction_width, learnt=learnt)

    def gravity(self, position: ArrayLike) -> Any:
        """Return the `effort` that holds the robot still, with any spring, offset and ripple."""
        return self._control.gravity(position)

    def friction(
        self, position: ArrayLike, velocity: ArrayLike, *, friction_width: float = 0.0
    ) -> Any:
        """Return the part of `effort` that overcomes the drives' friction."""
        return self._control.friction(position, velocity, friction_width=friction_width)

    def mass_matrix(self, position: ArrayLike) -> Any:
        """Return the mass matrix with the drives' inertia. For one joint that is its inertia."""
        return self._control.mass_matrix(position)

    def carrying(
        self,
        mass: float,
        centre: ArrayLike = (0.0, 0.0, 0.0),
        inertia: ArrayLike | None = None,
        *,
        link: str | None = None,
    ) -> ControlModel:
        """Return a model whose `effort`, `gravity`, `friction` and `mass_matrix` include a payload
        of `mass` kg, beyond any that the results hold.

        Its `centre` is in m, and its `inertia` a 3 by 3 tensor about that centre in kg m^2, both
        along the axes of `link`. That is by default the results' payload link, or their last link.
        """
        return self._control.carrying(mass, centre, inertia, link=link)

    def __str__(self) -> str:
        return str(summary_table(self.estimates, self.units))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from ..report.tables import as_html

        return as_html(summary_table(self.estimates, self.units))

    def plot(self, log: Log | None = None, joint: str | None = None) -> "Figure":
        """Return a figure of measured and predicted effort and of friction, for all joints or one.

        The log is by default the last that `identify` was given. Results from a file have only the
        model's side to show without one.
        """
        from ..report.overview import overview  # matplotlib takes a while to import

        if joint is not None and joint not in self.joints:
            options = choices(joint, self.joints)
            raise SupervisoryObserverError(f"There is no joint '{joint}'. {options}")
        every = self._run(log).joints.items()
        shown = {n: p for n, each in every if joint in (None, n) and (p := each.prediction)}
        return overview(shown)

    def report(self, path: File, log: Log | None = None) -> None:
        """Write one self-contained HTML page. The log is as for `plot`. If one is given that has
        set points, the position errors are on it too."""
        from ..report.page import render

        check_writable(Path(path))
        write_text(Path(path), render([self._run(log)], [[]]))

    def export(
        self,
        output: File,
        *,
        urdf: File | None = None,
        mjcf: File | None = None,
        force: bool = False,
        isaac_lab: bool = False,
        mjx: bool = False,
        drives_only: bool = False,
        total_mass: float | None = None,
        joints: Mapping[str, str] | None = None,
        effort_scale: float | None = None,
        physics_step: float = 0.005,
    ) -> str:
        """Write this model into a copy of a URDF or a MuJoCo file, or as Isaac Lab's settings, and
        return what the command `export` would print. The arguments are that command's options, and
        `joints` gives the file's name for each joint that differs."""
        from ..export.files import write_export
        from ..export.request import ExportRequest

        if (urdf and mjcf) or not (urdf or mjcf or isaac_lab):
            raise SupervisoryObserverError("Give either urdf or mjcf, the file to copy.")
        request = ExportRequest(
            Path(output),
            Path(urdf) if urdf else None,
            Path(mjcf) if mjcf else None,
            force,
            joints=joints or {},
            effort_scale=effort_scale,
            physics_step=physics_step,
            isaac_lab=isaac_lab,
            mjx=mjx,
            total_mass=total_mass,
            drives_only=drives_only,
        )
        return "\n".join(write_export(self._stored, request, warnings.warn))

    def mujoco_friction(
        self, model: Any, joints: Mapping[str, str] | None = None, effort_scale: float = 1.0
    ) -> Callable[[Any], None]:
        """Return a function that applies the friction that MuJoCo lacks to a `mujoco.MjModel` from
        `export`. Call it with the `MjData` before each step. The other arguments are as for that
        command."""
        from ..export.mjcf.friction import MujocoFriction

        return MujocoFriction(self, model, joints or {}, effort_scale)

    def compare(self, new: "Results | File", *later: "Results | File") -> Comparison:
        """Return how each joint's friction, load and inertia have changed from here to the last of
        these results. Its `trend` has them all."""
        others = (x if isinstance(x, Results) else load_results(x) for x in (new, *later))
        return Comparison(**vars(comparison.compare(self, *others)))

    @property
    def parameters(self) -> dict[str, float]:
        """The estimated values as `joint/parameter`, and those of estimated links as `link/mass`
        and so on. Known values that the effort is in proportion to come last.
        `covariance` and `regressor` have them in this order."""
        return {str(key): self._value(key) for key in self._keys}

    def covariance(self) -> Matrix:
        """Return the covariance of `parameters`, given the chosen terms. A known one has none."""
        root = np.pad(self.values.root, ((0, len(self._keys) - len(self.values.root)), (0, 0)))
        matrix: Matrix = root @ root.T
        return matrix

    def regressor(self, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Any:
        """Return the Jacobian of `effort` in `parameters`, which adds a last axis to its shape.

        Where the model is linear in them all, `regressor @ values` is the effort.
        """
        states, robot = self._control.states(position, velocity, acceleration), self.robot
        flat, root = states.reshape(3, -1, states.shape[-1]), self.values.root
        motions = {name: Motion.of(*flat[..., k]) for k, name in enumerate(robot.coordinates)}
        root = block_diag(root, np.eye(len(self._keys) - len(root)))
        values = replace(self.values, estimated=self._keys, root=root)
        table = np.zeros((flat.shape[1], len(self.joints), len(self._keys)))
        for part in robot.parts:
            dynamics = Dynamics(part, motions)
            for name in part.joints:
                whole = Components(dynamics, values, name).whole()
                table[:, self.joints.index(name), whole.rows] = whole.jacobian.T
        return table.reshape(*states.shape[1:-1], *[len(self.joints)] * (len(self.joints) > 1), -1)

    def pinocchio(self) -> Any:
        """Return the URDF as a `pinocchio.Model`, with the identified links and any payload. Its
        `rotorInertia` is the drives', and its `damping` and `friction` are the equivalent ones."""
        from ..export.pinocchio import identified_model  # Pinocchio is optional

        return identified_model(self)

    @functools.cached_property
    def _keys(self) -> list[Key]:
        """The estimated parameters, and then the known ones that the effort is in proportion to."""
        if not self.robot or not (estimated := list(self.values.estimated)):
            raise SupervisoryObserverError(
                "These results hold no covariance, as those of earlier releases and of the paper's "
                "policies do not. Run identify on the logs again."
            )
        linear = [p.name for p in self.robot.layout.parameters if p.linear]
        stand_ins = {*CARRIED.linear, *URDF.linear * bool(self.values.bodies)}
        known = [Key(j, name) for j in self.joints for name in linear if name not in stand_ins]
        known = [key for key in known if self.joint_values(key.owner)[key.name]]
        known += (key for key in PAYLOAD_KEYS if self.values[key])
        return list(dict.fromkeys([*estimated, *known]))

    def _value(self, key: Key) -> float:
        return self.joint_values(key.owner)[key.name] if key.kind == "joint" else self.values[key]

    @functools.cached_property
    def _control(self) -> ControlModel:
        return ControlModel(self)

    def _run(self, log: Log | None) -> Run:
        """Return the results as a report takes them, measured on a log if there is one."""
        recording, name = self.fitted_log or (None, "")
        if log is not None:
            recording = log if isinstance(log, Recording) else read_recording(log)
            name = "a recording" if isinstance(log, Recording) else Path(log).name
        run = evaluated(self, name or "stored results")
        if recording is None:
            add_predictions(run, on_the_stored_motion(self))
            return run
        logged = named(recording, self.joints).joints
        if lacking := [joint for joint in self.joints if joint not in logged]:
            said = f"{name} has no position of {', '.join(lacking)}. {choices(lacking[0], logged)}"
            if len(lacking) == len(self.joints):
                raise LogError(said)
            warnings.warn(said, stacklevel=3)
            run.warnings.append(said)
        run.validation, run.checked_on = name, None if log is None else recording
        run.warnings += unmodelled_contact(self, recording)
        add_predictions(run, on_a_recording(self, recording))
        return run


def load_results(path: File, config: Config | Source | None = None) -> Results:
    """Return what `identify -o` or `~/save` wrote. Results of release 0.1 need their `config`."""
    if not (config is None or isinstance(config, Config)):
        config = load_config(config)
    return Results(read_results(Path(path), config))
