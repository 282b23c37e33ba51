"""What all joint models share."""

import math
from collections.abc import Iterable, Mapping, Set

import numpy as np

from ..core.compiled import Matrix, Vector
from ..core.model import Layout, Observers, Parameter, Values
from ..core.residuals import Content, Regression, Residuals, Window
from ..core.work import Work
from ..errors import ConfigError
from ..models.base import Curve, Model, Setup
from ..signals.noise import noise_level
from ..signals.repair import without_wild
from ..signals.transport import JOINT_STATES
from .advice import WORDING
from .conditioning import Conditioned, condition
from .curves import friction_curves
from .equation import Equation
from .live_residual import LiveResidual
from .observers import JointObservers
from .residuals import JointResiduals
from .term import Definition

BANDWIDTHS = np.geomspace(0.01, 1.5, 16)
"""Of the live observers, times the sample time."""
ROUGH = (0.005, 0.02)
"""Between these model errors, as fractions of the effort, reversals go from no weight to all.

Friction there is only roughly known. That is a flaw beside a model that is exact elsewhere, and
beside one that is not, they are the data that shows lags and presliding."""


class JointModel(Model):
    transport = JOINT_STATES
    equation: Equation
    observer_class: type[JointObservers]
    residual_class: type[JointResiduals]

    def observers(self, setup: Setup) -> JointObservers:
        self.equation.check(setup.space, setup.sample_time)
        return self.observer_class(setup, self.equation, setup.space.ranges)

    def regression(self, setup: Setup) -> Regression:
        return JointRegression(self, setup)

    def names(self, given: tuple[str, ...], model: str) -> tuple[str, ...]:
        if not given:
            raise ConfigError("joints: name at least one joint.")
        return given

    def check_keys(self, model: str, topic: bool, effort_scale: bool) -> None:
        """A joint has a use for both."""

    def open_terms(self, given: Set[str], model: str) -> tuple[str, ...]:
        terms = self.equation.definitions
        fixed = [term for term in terms if any(p.name in given for p in term.parameters)]
        return tuple(
            term.name
            for term in terms
            if term.offered
            and not any(
                t is term or t.name in term.excludes or term.name in t.excludes for t in fixed
            )
        )

    def predicted(self, values: Mapping[str, float]) -> dict[str, float]:
        return {"effort (N m | N)": values.get("effort_scale", 1.0)}

    def curves(self, residuals: Residuals, values: Mapping[str, float]) -> list[Curve]:
        assert isinstance(residuals, JointResiduals)
        return friction_curves(self.equation, residuals, values)

    def live_residual(self, values: Mapping[str, float], setup: Setup) -> LiveResidual:
        return LiveResidual(self.rigid_equation, self.as_rigid(values), setup)

    @property
    def rigid_equation(self) -> Equation:
        """The one that `as_rigid` gives the values of."""
        return self.equation

    def as_rigid(self, values: Mapping[str, float]) -> dict[str, float]:
        """The same joint in the parameters of `rigid_joint`, which has every term."""
        return dict(values)


def joint_layout(
    parameters: tuple[Parameter, ...],
    terms: Iterable[Definition],
    states: tuple[str, ...] = (),
    optional: tuple[str, ...] = (),
) -> Layout:
    """`states` and `optional` measurements come after the position and the velocity."""
    return Layout(
        parameters=parameters,
        states=("position", "velocity", *states),
        inputs=("effort",),
        outputs=("position",),
        optional_outputs=("velocity", *optional),
        angles=("position", *(name for name in optional if name.endswith("position"))),
        wording=WORDING,
        terms={term.name: tuple(p.name for p in term.parameters) for term in terms},
    )


def _is_still(position: Vector) -> bool:
    centred, noise = (
        position - position.sum() / len(position),
        noise_level(position, np.array([0, len(position)])),
    )
    return math.sqrt(centred @ centred / len(position)) <= 3 * noise + 1e-12


class JointRegression(Regression):
    def __init__(self, model: JointModel, setup: Setup) -> None:
        self._model, self._setup = model, setup
        searched = any(not p.linear for p in model.layout.parameters if p.name in setup.space.names)
        self.selects = bool(setup.open_terms)
        self.pace = 5 if searched or self.selects else 1  # these need several rounds a second
        self._reversals = 0.0
        self._margin = model.equation.longest_lag(setup.space.ranges, setup.sample_time)

    def heed(self, model_error: float) -> None:
        self._reversals = float(np.interp(model_error, ROUGH, (0.0, 1.0)))

    def content(self, block: Matrix) -> Content:
        # One wild reading would pass for noise that drowns the motion.
        if _is_still(block[:, 1].copy()) and _is_still(without_wild(block[:, 1])[0]):
            return "still"
        return "useful" if block[:, 0].any() else "dead_input"

    def residuals(self, window: Window, estimate: Mapping[str, float]) -> Work[Residuals]:
        model, space = self._model, self._setup.space
        band = model.residual_class.band
        # A link rings with whatever friction does at a reversal, which would skew its stiffness.
        reversals = self._reversals * (not model.as_rigid(estimate)["link_inertia"])
        data = yield from condition(window, self._setup, self._margin, band, reversals)
        residuals = yield from self._over(data, model.as_rigid(estimate))
        if "effort_scale" in space.names and not space.known.get("payload_mass"):
            # The scale rests on a load that is only modelled, whose errors do not average out.
            residuals.model_error_samples = 4
        yield
        return residuals

    def _over(self, data: Conditioned, estimate: Mapping[str, float]) -> Work[JointResiduals]:
        yield from ()
        return self._model.residual_class(self._model.equation, data, estimate, self._setup)

    def state_observers(self, estimate: Mapping[str, float]) -> tuple[Observers, Matrix]:
        """The estimate at a ladder of bandwidths. The supervisor picks the best predictor."""
        ranges = {name: (value, value) for name, value in estimate.items()}
        observers = self._model.observer_class(self._setup, self._model.equation, ranges)
        table = np.outer(list(estimate.values()), np.ones(len(BANDWIDTHS)))
        values: Values = dict(zip(estimate, table, strict=True))
        return observers, observers.at_bandwidth(values, BANDWIDTHS / self._setup.sample_time)
