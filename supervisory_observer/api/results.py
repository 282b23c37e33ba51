"""Results as a notebook uses them."""

import functools
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..compiled import Matrix
from ..config.loading import Source, load_config
from ..config.schema import Config
from ..data.logs.opening import read_recording
from ..data.motion import Motion
from ..data.recording import Recording
from ..errors import SupervisoryObserverError, choices
from ..files import write_text
from ..fit.inputs import ARM
from ..report.run import Run
from ..report.stored import run_of
from ..report.summary import changes_of, summary_of, verdict_on
from ..results import comparison
from ..results.covariance import Covariance
from ..results.document import load_document
from ..results.results import StoredResults, undamaged

if TYPE_CHECKING:
    from matplotlib.figure import Figure

File = str | os.PathLike[str]
Log = Recording | File


class Comparison(comparison.Comparison):
    """What `Results.compare` returns. It prints as a table."""

    def __repr__(self) -> str:
        return "\n".join([verdict_on(self), str(changes_of(self)), *self.warnings])

    def _repr_html_(self) -> str:
        from ..report.tables import as_html

        return as_html(changes_of(self), verdict_on(self))


class Results(StoredResults):
    """An identified joint or arm. `identify` and `load_results` make one. It prints as a table."""

    fitted_log: Callable[[], tuple[Recording, str]] | None = None
    """Reads the last log that `identify` was given, and names it."""

    def __str__(self) -> str:
        return str(summary_of(self.estimates, self.units))

    __repr__ = __str__

    def _repr_html_(self) -> str:
        from ..report.tables import as_html

        return as_html(summary_of(self.estimates, self.units))

    def plot(self, log: Log | None = None, joint: str | None = None) -> "Figure":
        """For each joint, or for one: its measured and predicted effort, and its friction.

        The log is by default the last that `identify` was given. Results from a file have only the
        model's side to show without one.
        """
        from ..report.plots import overview  # matplotlib takes a while to import

        if joint is not None and joint not in self.joints:
            raise SupervisoryObserverError(
                f"There is no joint '{joint}'. {choices(joint, self.joints)}"
            )
        every = self._run(log).joints.items()
        return overview(
            {n: p for n, each in every if joint in (None, n) and (p := each.prediction)}
        )

    def report(self, path: File, log: Log | None = None) -> None:
        """Writes one self-contained page. The log is as for `plot`."""
        from ..report.page import render

        write_text(Path(path), render([self._run(log)], [[]]))

    def export(
        self,
        output: File,
        *,
        urdf: File | None = None,
        mjcf: File | None = None,
        force: bool = False,
    ) -> str:
        """Writes a copy of a URDF or a MuJoCo file with this model, as the command `export` does,
        and returns what that prints."""
        from ..export.files import Request, write_export

        if (urdf is None) == (mjcf is None):
            raise SupervisoryObserverError("Give either urdf or mjcf, the file to copy.")
        request = Request(
            Path(output), Path(urdf) if urdf else None, Path(mjcf) if mjcf else None, force
        )
        return "\n".join(write_export(self.document, request, warnings.warn))

    def mujoco_friction(
        self, model: Any, joints: Mapping[str, str] | None = None, effort_scale: float = 1.0
    ) -> Callable[[Any], None]:
        """For a `mujoco.MjModel` from `export`: a function to call with its `MjData` before each
        step, which applies the friction that MuJoCo lacks. The other arguments are as for that
        command."""
        from ..export.mjcf.friction import Friction

        return Friction(self, model, joints or {}, effort_scale)

    def compare(self, new: "Results | File") -> Comparison:
        """How each joint's friction, load and inertia have changed from these results to `new`."""
        other = new if isinstance(new, Results) else load_results(new)
        return Comparison(**vars(comparison.compare(self, other)))

    @property
    def parameters(self) -> dict[str, float]:
        """The estimated values as `joint/parameter`, and those of estimated links as `link/mass`
        and so on. `covariance` and `regressor` have them in this order."""
        values = {}
        for covariance in self._covariances:
            joint = next(each for each in self.fitted.values() if each.covariance is covariance)
            rest = joint.along(self._motions(np.zeros((3, 1, len(self.joints))))).x
            for (owner, name), value in zip(covariance.keys, rest.tolist(), strict=True):
                own = value if owner == ARM else self.fitted[owner].values[name]
                values[f"{owner}/{name}" if owner else name] = own
        return values

    def covariance(self) -> Matrix:
        """Of `parameters`, given the chosen terms."""
        matrix: Matrix = block_diag(*(each.root @ each.root.T for each in self._covariances))
        return matrix

    def regressor(self, position: ArrayLike, velocity: ArrayLike, acceleration: ArrayLike) -> Any:
        """The Jacobian of `effort` in `parameters`, which adds a last axis to its shape. Where the
        model is linear in them all, `regressor @ values` is the effort."""
        states = self.states_of(position, velocity, acceleration)
        motions = self._motions(states.reshape(3, -1, len(self.joints)))
        table = np.zeros(
            (states[0].size // len(self.joints), len(self.joints), len(self.covariance()))
        )
        sizes = np.cumsum([0, *(len(each.keys) for each in self._covariances)])
        for index, joint in enumerate(map(self.fitted.__getitem__, self.joints)):
            if joint.covariance.keys:
                first = sizes[self._covariances.index(joint.covariance)]
                part = joint.along(motions).whole()
                table[:, index, first + part.slots] = part.jacobian.T
        shape = states.shape[1:] if len(self.joints) > 1 else states.shape[1:-1]
        return table.reshape(*shape, -1)

    def pinocchio(self) -> Any:
        """The URDF as a `pinocchio.Model`, with the identified links and any payload. Its
        `rotorInertia` is the drives', and its `damping` and `friction` are the equivalent ones."""
        if not (arm := self.dynamics.arm):
            raise SupervisoryObserverError(
                "A Pinocchio model needs results that were made with a URDF."
            )
        joints = self.dynamics.joints
        drives = {}
        for name, joint in joints.items():
            friction = {key: p.value for key, p in self.estimates[name].equivalent.items()}
            values = {**joint.values, **friction}
            drives[name] = joint.values["inertia"], values["viscous"], values["coulomb"]
        return arm.identified(self.dynamics.typical_weights, drives)

    @functools.cached_property
    def _covariances(self) -> Sequence[Covariance]:
        every = dict.fromkeys(joint.covariance for joint in self.fitted.values())
        if not (found := [covariance for covariance in every if covariance.keys]):
            raise SupervisoryObserverError(
                "These results hold no covariance, as those of earlier releases and of the paper's "
                "policies do not. Run identify on the logs again."
            )
        return found

    def _motions(self, states: Any) -> Mapping[str, Motion]:
        """From `[derivative, sample, joint]`. The URDF's other joints stand at zero."""
        others = self.dynamics.arm.names if self.dynamics.arm else ()
        still = {name: Motion.of(*0 * states[..., 0]) for name in others}
        return still | {name: Motion.of(*states[..., j]) for j, name in enumerate(self.joints)}

    def _run(self, log: Log | None) -> Run:
        recording, name = self.fitted_log() if log is None and self.fitted_log else (None, "")
        if log is not None:
            recording, name = recorded(log)
        with undamaged():
            return run_of(self, name or "stored results", recording, name)


def recorded(log: Log) -> tuple[Recording, str]:
    return (
        (log, "a recording")
        if isinstance(log, Recording)
        else (read_recording(log), Path(log).name)
    )


def load_results(path: File, config: Config | Source | None = None) -> Results:
    """What `--json` printed or `~/save` wrote. Results of release 0.1 need their `config`."""
    if not (config is None or isinstance(config, Config)):
        config = load_config(config)
    return Results(load_document(Path(path)), config)
