"""The rigid joint's bank beside the same loop in C and in NumPy, and filterpy's filter bank.

python -m benchmarks.bank_speed
"""

import ctypes
import subprocess
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from filterpy.kalman import KalmanFilter, MMAEFilterBank

from supervisory_observer import load_config
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.paper.bank import Bank

from . import simulations

STEPS, DT = 1000, simulations.DT
Runner = Callable[[Bank, np.ndarray], None]


def make_bank(count: int, row: np.ndarray, threads: int = 1) -> Bank:
    settings = simulations.rigid(0, 0.1).settings(policy="static", observers=count, scheme="sobol")
    (track,) = Tracker(load_config(settings)).tracks.values()
    bank = track.policy.bank
    bank.start(row)
    bank.threads = threads
    return bank


def compile_c(folder: Path) -> Runner:
    source, library = Path(__file__).with_name("bank.c"), folder / "bank.so"
    flags = ["-O3", "-march=native", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, source, "-o", library, "-lm"], check=True)
    function = ctypes.CDLL(str(library)).run
    function.argtypes = [ctypes.c_long] * 2 + [ctypes.c_double] * 2 + [ctypes.c_void_p] * 5

    def run(bank: Bank, rows: np.ndarray) -> None:
        arrays = (bank.coefficients, *bank.states, bank.monitors, rows)
        function(
            len(bank.monitors), len(rows), DT, bank.forgetting, *(a.ctypes.data for a in arrays)
        )

    return run


def run_numpy(bank: Bank, rows: np.ndarray) -> None:
    forward, backward, gain, offset, sin, cos, hold, l1, l2, k = bank.coefficients[:10]
    q, v = bank.states
    for effort, y, _ in rows.tolist():
        error = q - y
        load = offset + sin * np.sin(y) + cos * np.cos(y)
        free = np.where(v > 0, forward, backward) * v + gain * (effort - load)
        following = free - np.maximum(np.minimum(free + k * error, hold), -hold)
        q, v = q + 0.5 * DT * (v + following) + l1 * error, following + l2 * error
        bank.monitors = bank.forgetting * bank.monitors + error * error


def filterpy_time(rows: np.ndarray, count: int = 1024) -> float:
    """Linear filters, so without Coulomb friction and gravity. In ns a filter and step."""
    filters = [KalmanFilter(2, 1, 1) for _ in range(count)]
    for index, kf in enumerate(filters):
        kf.F, kf.B = np.array([[1, DT], [0, 1]]), np.array([[0], [DT / (1 + index)]])
        kf.H = np.array([[1.0, 0.0]])
    bank = MMAEFilterBank(filters, np.full(count, 1 / count), dim_x=2)
    start = time.perf_counter()
    for effort, y, _ in rows[:5]:
        bank.predict(effort)
        bank.update(y)
    return (time.perf_counter() - start) / 5 / count * 1e9


def race(entries: dict[str, tuple[Runner, Bank]], rows: np.ndarray) -> dict[str, float]:
    """The best of interleaved runs, in ns an observer and step. All must give the same result."""
    best = dict.fromkeys(entries, np.inf)
    for _ in range(15):
        for name, (run, bank) in entries.items():
            bank.start(rows[0])
            bank.monitors[:] = 0
            start = time.perf_counter()
            run(bank, rows)
            best[name] = min(best[name], (time.perf_counter() - start) / bank.monitors.size / STEPS)
    first, *others = (bank.monitors for _, bank in entries.values())
    for monitors in others:
        np.testing.assert_allclose(monitors, first, rtol=1e-6)
    return {name: seconds * 1e9 for name, seconds in best.items()}


def main() -> None:
    columns = simulations.rigid(0, STEPS * DT).columns
    rows = np.column_stack([columns["effort"], columns["position"], np.full(STEPS, np.nan)])
    with tempfile.TemporaryDirectory() as folder:
        runners = {"ours": Bank.step, "C": compile_c(Path(folder)), "NumPy": run_numpy}
        times = race({name: (run, make_bank(1024, rows[0])) for name, run in runners.items()}, rows)
    times["filterpy"] = filterpy_time(rows)
    print("1,024 observers, per observer and step:")
    for name, nanoseconds in times.items():
        print(f"  {name:9} {nanoseconds:10.2f} ns  {nanoseconds / times['ours']:9.2f} times ours")
    print("Growth, per observer and step, relative to 1,024 observers on one thread:")
    for count in (64, 256, 1024, 4096, 16_384, 65_536):
        both = race({f"{n}": (Bank.step, make_bank(count, rows[0], n)) for n in (1, 2)}, rows)
        one, two = (nanoseconds / times["ours"] for nanoseconds in both.values())
        print(f"  {count:6}  one thread {one:.2f}  two threads {two:.2f}")


if __name__ == "__main__":
    main()
