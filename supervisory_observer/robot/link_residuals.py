"""A joint's residuals where the arm's links are estimated: they are its shared parameters."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..core.adaptive.fit import Fit, regularised
from ..core.adaptive.objective import neighbourhood
from ..core.adaptive.shared import Elimination
from ..core.compiled import Matrix, Vector
from ..core.residuals import Finding, Shared
from ..core.work import Work, finish
from ..models.base import Setup
from ..signals.motion import Motion
from .conditioning import Conditioned
from .links import Links, Opinion
from .model import JointModel, JointRegression
from .residuals import JointResiduals

FIRST_NOISE, LEAST_NOISE = 0.2, 1e-4
"""Relative to the effort: before any fit, and after a perfect one."""
FELT = 0.03
"""Directions of the prior that move the errors by less than this, in noise, are left out."""
KNOWN_LINKS = (
    "`links: given` to tell the drive's inertia from the links'. A base parameter has their sum"
)


class LinkRegression(JointRegression):
    def __init__(self, model: JointModel, setup: Setup, links: Links, joint: str) -> None:
        super().__init__(model, setup)
        self._links, self._joint = links, joint
        self.pace = 5

    def _over(self, data: Conditioned, estimate: Mapping[str, float]) -> Work[JointResiduals]:
        residuals = LinkResiduals(self._model.equation, data, estimate, self._setup)
        yield from residuals.join(self._links, self._joint)
        return residuals


class LinkResiduals(JointResiduals):
    """Its errors, and its loads, are those of the links as they stood when it joined them."""

    noise_sources = 0
    """A drive's inertia and the links' have the same noise, which a trial would give only one."""

    def join(self, links: Links, joint: str) -> Work[None]:
        self._links, self._joint = links, joint
        self._with_links = motion = self.data.motion(self.data.source.track)
        index, states = links.dynamics.names.index(joint), self.data.others
        states[:, index] = motion.position, motion.velocity, motion.acceleration
        yield
        moved = links.chain.moved_by(index)
        bodies = links.chain.regressor(index, states) * self.data.whole
        yield
        self._frames = (bodies * links.sizes[moved, :, None]).reshape(-1, bodies.shape[2])
        self._slots = np.append(10 * np.array(moved)[:, None] + np.arange(10), links.carried)
        if len(links.carried):
            units = links.dynamics.carried[moved] * links.carried_sizes
            carried = np.tensordot(units, bodies, ((0, 1), (0, 1))) * motion.loads[1]
            self._frames = np.vstack([self._frames, carried])
        self._x = links.x.copy()
        motion.loads = (self._x[self._slots] @ self._frames)[None]
        self._frames /= self._estimate["effort_scale"]
        self._columns = self._finisher()(self._frames).T
        self._offer()
        yield

    def _offer(self) -> None:
        prior = self._links.prior_for(self._joint, self._slots)
        opinion = self._links.opinions.get(self._joint)
        self._size = float(np.sqrt(np.square(self.signal).sum() / max(self.weights.sum(), 1.0)))
        noise = (opinion.noise if opinion else FIRST_NOISE * self._size) or 1.0
        columns = self._columns @ prior.root
        powers, directions = np.linalg.eigh(columns.T @ columns)
        self._root = prior.root @ directions[:, powers > (FELT * noise) ** 2]
        self._to_mean = prior.mean - self._x[self._slots]
        self.shared = Shared(
            columns=self._columns @ self._root,
            offset=self._columns @ self._to_mean,
            noise=noise,
            doubt=self._columns @ prior.loose_root,
            changeable=self._columns[:, -10:-6],  # the weight of the payload, or of the last body
        )

    def lacks(self, need: str) -> bool:
        if need != KNOWN_LINKS or not self.shared:
            return super().lacks(need)
        own = self.bins(self._with_links.acceleration)[:, None]
        left, loose = own.copy(), replace(self.shared, columns=self.shared.doubt)
        Elimination(loose, 1.0, None).shrink(left)
        return bool(np.linalg.norm(left) < 0.3 * np.linalg.norm(own))

    def _motion(self, track: Vector) -> Motion:
        return self._with_links

    def _missed(self, values: Mapping[str, float], trust: Vector) -> Matrix:
        errors = finish(self.errors({name: np.array([v]) for name, v in values.items()}))
        missed = self._left(values)
        missed[0] -= self._move(errors[:, 0, 0], trust) @ self._frames
        return missed

    def _move(self, errors: Vector, trust: Vector) -> Vector:
        """Of the links, to their best for these errors."""
        assert self.shared
        least = Elimination(self.shared, 1.0, trust).minimum(errors + self.shared.offset)
        move: Vector = self._to_mean + self._root @ least
        return move

    def share(self, finding: Finding) -> Work[None]:
        space, point, trust = finding.space, finding.point, finding.trust
        points = neighbourhood(point)
        fit = Fit.over(points, (yield from self.errors(space.values(points))))
        values, errors = space.from_unit(points), fit.errors[:, 0]
        left = trust * (errors + self._columns @ self._move(errors, trust))
        variance = float(left @ left) / max(float(self.weights @ trust), 1.0)
        variance = max(variance, (LEAST_NOISE * self._size) ** 2)
        spans = (values[1:] - values[0]).diagonal() / (points[1:] - point).diagonal()
        columns = dict(zip(space.names, (fit.jacobian[:, 0, :-1] / spans).T, strict=True))
        table, drive = self._over_x(errors, columns, space.at(point))
        yield
        linear = {"effort_scale", *(name for term in self.equation.terms for name in term.linear)}
        free = np.isin(space.names, list(linear - {"inertia"})) & (point > 0) & (point < 1)
        table, own = table * trust[:, None], fit.jacobian[:, 0, :-1][:, free] * trust[:, None]
        curvature = regularised(np.pad(own.T @ own, (0, 1)), 1e-4 * variance)
        steps = -np.linalg.solve(curvature, own.T @ table)
        table += own @ steps
        steps *= spans[free, None]
        steps[:, -1] += values[0, free]
        rows = dict(zip(np.array(space.names)[free].tolist(), steps, strict=True)) | drive
        noise = float(np.sqrt(variance * finding.redundancy))
        if np.isfinite(gram := table.T @ table / noise**2).all():
            newest = int(self.data.window.numbers[-1])
            self._links.post(self._joint, Opinion(gram, rows, noise, finding.sound, newest))

    def _over_x(
        self, errors: Vector, columns: Mapping[str, Vector], values: Mapping[str, float]
    ) -> tuple[Matrix, dict[str, Vector]]:
        """The errors, and the drive's inertia if that is one of `x`, as products with `[*x, 1]`."""
        links, table = self._links, np.zeros((len(errors), len(self._x) + 1))
        table[:, self._slots] = self._columns
        table[:, -1] = errors - self._columns @ self._x[self._slots]
        if self._joint not in links.drives:
            return table, {}
        (lower, upper), inertia = links.drives[self._joint], np.zeros(table.shape[1])
        inertia[[links.slot_of(self._joint), -1]] = upper - lower, lower
        table += np.outer(columns["inertia"], inertia)
        table[:, -1] -= columns["inertia"] * values["inertia"]
        return table, {"inertia": inertia}
