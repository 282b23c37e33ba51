"""Which directions in the parameters a motion leaves unexcited, and what would supply them."""

from dataclasses import dataclass

import numpy as np

from ..fit.result import Fit
from ..paper.estimate import Estimate
from ..paper.model import Layout
from .residual import Residual

CONFOUNDED = 0.03
"""Effects are alike when this share of one, or less, is left after taking the others off."""


@dataclass(frozen=True)
class WeakDirection:
    parameters: list[str]
    """One that has too little effect, or several whose effects cannot be told apart."""
    motion: str
    """What would help, where the motion lacks it."""


def lacking_excitation(
    estimate: Estimate, fit: Fit | None, joint: str, layout: Layout
) -> list[WeakDirection]:
    """Return the uncertain parameters in confounded groups, with the motion that each needs."""
    names, lacking = list(estimate.parameters), layout.motion_needed(estimate.parameters)
    open_ = {name for name, p in estimate.parameters.items() if p.status == "uncertain"}
    if estimate.status in ("poor_fit", "no_data"):
        return []
    groups: list[set[str]] = []
    if fit and (outputs := fit.outputs(joint)):
        (block, noise), place = outputs[0], fit.of(joint)
        rows = [block.index.tolist().index(place[name]) for name in names]
        curvature = block.normal(noise.precisions)[0][np.ix_(rows, rows)]
        lacking = Residual(fit, joint).lacking(lacking)
        scale = np.sqrt(np.diag(curvature)).clip(min=1e-150)
        strengths, directions = np.linalg.eigh(curvature / scale / scale[:, None])
        for direction in directions[:, strengths < CONFOUNDED].T:
            group = {name for name, part in zip(names, direction, strict=True) if abs(part) > 0.25}
            if len(group := group & open_) > 1 and group not in groups:
                groups.append(group)
    groups += [{name} for name in names if name in open_.difference(*groups)]
    return [
        WeakDirection(
            [name for name in names if name in group],
            "; ".join(n for n in layout.motion_needed(group) if n in lacking),
        )
        for group in groups
    ]
