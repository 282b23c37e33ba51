"""Time and memory of `replay` on seven joints at 1 kHz: an hour's bag beside six minutes'.

python -m benchmarks.long_bag
"""

import tempfile
from pathlib import Path

import numpy as np

from .replay_speed import replay


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        before, long, after = (replay(Path(folder) / "log.mcap", 7, 60.0 * m) for m in (6, 60, 6))
    short = np.mean([before, after], axis=0)  # a shared machine's speed drifts
    print(f"Time: {short[0]:.0f} s and {long[0]:.0f} s, ratio {long[0] / short[0]:.2f}")
    print(f"Memory: {short[1]:.0f} MB and {long[1]:.0f} MB, ratio {long[1] / short[1]:.2f}")


if __name__ == "__main__":
    main()
