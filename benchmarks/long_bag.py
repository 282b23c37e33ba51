"""Time and memory of `replay` on seven joints at 1 kHz: an hour's bag beside six minutes'.

python -m benchmarks.long_bag

A shared machine's speed drifts, so the short bag is replayed over and over while the long one runs.
"""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

from .replay_speed import replay, simulate


def main() -> None:
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as pool:
        short_bag, long_bag = (simulate(Path(folder) / f"{m}.mcap", 7, 60.0 * m) for m in (6, 60))
        replay(short_bag)  # fills the compile cache
        running, shorts = pool.submit(replay, long_bag), []
        while not running.done():
            shorts.append(replay(short_bag))
    short, long = np.mean(shorts[:-1], axis=0), running.result()  # the last one ended alone
    print(f"Time: {short[0]:.0f} s and {long[0]:.0f} s, ratio {long[0] / short[0]:.2f}")
    print(f"Memory: {short[1]:.0f} MB and {long[1]:.0f} MB, ratio {long[1] / short[1]:.2f}")


if __name__ == "__main__":
    main()
