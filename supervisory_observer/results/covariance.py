"""The covariance of the estimated parameters, as results store it."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..compiled import Matrix
from ..fit.inputs import ARM, Key
from ..fit.result import Fit


@dataclass(frozen=True, eq=False)
class Covariance:
    """Of one fit, which is an arm's or a lone joint's. The matrix is `root @ root.T`."""

    keys: Sequence[Key]
    root: Matrix

    @classmethod
    def of(cls, fit: Fit) -> "Covariance":
        """A drive that two joints share is listed for both, under each one's name for it."""
        places = {key: place for key, place in fit.index.items() if key[0] == ARM}
        for joint in fit.held_out:
            own = fit.of(joint).items()
            places |= {(joint, name): place for name, place in own if (ARM, name) not in places}
        matrix = fit.own_covariance[np.ix_(*2 * [list(places.values())])]
        deviations = np.sqrt(np.diag(matrix)).clip(min=1e-30)
        powers, axes = np.linalg.eigh(matrix / deviations / deviations[:, None])
        triangle = np.linalg.qr((axes * np.sqrt(powers.clip(min=0))).T)[1].T
        return cls(list(places), deviations[:, None] * triangle)

    @classmethod
    def read(cls, entry: Mapping[str, Any]) -> "Covariance":
        keys = [(owner, name) for owner, name in entry["parameters"]]
        root, packed = np.zeros((len(keys), len(keys))), base64.b64decode(entry["root"])
        root[np.tril_indices(len(keys))] = np.frombuffer(packed, dtype="<f4")
        return cls(keys, root)

    def entry(self) -> dict[str, Any]:
        packed = self.root[np.tril_indices(len(self.keys))].astype("<f4").tobytes()
        return {"parameters": list(map(list, self.keys)), "root": base64.b64encode(packed).decode()}
