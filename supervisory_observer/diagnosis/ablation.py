"""What each term of a joint's model is worth: the residual that is left without it."""

import numpy as np

from ..fit.result import Fit
from ..paper.model import Layout


def ablate_terms(fit: Fit, joint: str, layout: Layout) -> dict[str, float]:
    """Return the residual without each term, others refitted, as a share of the signal.

    The whole model's is under "". Terms with no linear parameter are left out, but for the lags.
    """
    (block, noise), place, posterior = fit.outputs(joint)[0], fit.of(joint), fit.minimum.posterior
    unknowns, linear = fit.problem.unknowns, {p.name for p in layout.parameters if p.linear}
    zero = (-unknowns.mean / unknowns.deviation)[~np.isnan(fit.minimum.x)]
    hypotheses = {"": posterior.mean}
    for term, names in layout.terms.items():
        sizes = [name for name in names if name in place and (name in linear or len(names) == 1)]
        if gone := [place[name] for name in sizes]:
            hypotheses[term] = posterior.given(np.array(gone), zero[gone]).mean
    size = noise.weights @ block.output.measured**2
    return {
        term: float(np.sqrt(noise.weights @ block.residual(z) ** 2 / size))
        for term, z in hypotheses.items()
    }
