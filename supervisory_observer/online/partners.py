"""The positions of the joints that one without an arm may share a drive with."""

from collections.abc import Sequence

import numpy as np

from ..compiled import Matrix
from ..data.batch import Batch


class Partners:
    """One that is not in a message keeps its last position, and is NaN until it has had one."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._latest = names, [np.nan] * len(names)

    def fill(self, batch: Batch, joint: str, samples: Matrix | None) -> None:
        """Sets the last columns of the joint's samples from that batch, if it has any."""
        if batch.role == "input":
            return
        present = batch.present.get(joint, slice(None))
        if samples is None:
            samples = np.empty((len(batch.stamps), len(self._names)))
        for index, name in enumerate(self._names):
            position = batch.joints.get(name, {}).get("position")
            if position is None or not len(position):
                samples[:, index - len(self._names)] = self._latest[index]
                continue
            if not (known := np.isfinite(position)).all():
                position = np.append(self._latest[index], position[known])[np.cumsum(known)]
            samples[:, index - len(self._names)], self._latest[index] = (
                position[present],
                position[-1],
            )
