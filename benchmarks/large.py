"""Time and memory of `identify` on long logs and on many joints, each with a URDF.

python -m benchmarks.large
"""

import json
import os
import subprocess
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pinocchio

RATE = 250.0
CASES = ((1, 7, 150.0), (1, 7, 600.0), (1, 30, 15.0), (1, 6, 30.0), (10, 6, 30.0))
"""Chains on one base, the joints in each, and seconds."""


def description(chains: int, length: int) -> str:
    """A URDF whose links get lighter towards each chain's end, on axes that take turns."""
    parts = ['<robot name="chains"><link name="base"/>']
    for number in range(chains * length):
        j = number % length + 1
        mass, axis = 4.0 * 0.9**j, ("0 1 0", "0 0 1", "1 0 0")[j % 3]
        inertia = " ".join(f'i{k}="{0.004 * mass * (k[0] == k[1])}"' for k in _ENTRIES)
        link, parent = f"link{number + 1}", f"link{number}" if j > 1 else "base"
        parts.append(
            f'<link name="{link}"><inertial><origin xyz="0.01 0.02 0.08"/><mass value="{mass}"/>'
            f"<inertia {inertia}/></inertial></link>"
            f'<joint name="joint{number + 1}" type="revolute"><parent link="{parent}"/>'
            f'<child link="{link}"/><origin xyz="0.02 0 0.15"/><axis xyz="{axis}"/>'
            '<limit lower="-3" upper="3" effort="500" velocity="5"/></joint>'
        )
    return "\n".join([*parts, "</robot>"])


_ENTRIES = ("xx", "xy", "xz", "yy", "yz", "zz")


def write(folder: Path, chains: int, length: int, duration: float) -> tuple[Path, Path]:
    """A log of sums of sines, with friction and 1 % of noise on the effort, and its URDF."""
    joints, text = chains * length, description(chains, length)
    rng, time = np.random.default_rng(0), np.arange(round(duration * RATE)) / RATE
    rates, phases = rng.uniform(0.5, 4.0, (2, 4, 1, joints))
    angles = rates * time[:, None] + phases
    q, v, a = (np.sum(0.3 * rates**k * np.sin(angles + k * np.pi / 2), axis=0) for k in range(3))
    model = pinocchio.buildModelFromXML(text)
    data = model.createData()
    effort = np.array(
        [pinocchio.rnea(model, data, *state).copy() for state in zip(q, v, a, strict=True)]
    )
    effort += 0.1 * a + 2.0 * v + 1.0 * np.sign(v)
    effort += 0.01 * effort.std(axis=0) * rng.standard_normal(effort.shape)
    names = [f"{name}/{channel}" for channel in ("position", "effort") for name in model.names[1:]]
    log, urdf = folder / "log.csv", folder / "chain.urdf"
    table, header = np.column_stack([time, q.round(5), effort]), ",".join(["time", *names])
    np.savetxt(log, table, "%.8g", ",", header=header, comments="")
    urdf.write_text(text)
    return log, urdf


def cost(*words: object) -> tuple[float, float, str]:
    """The CPU time in s and the peak memory in MB of one of our commands, and what it prints."""
    command = [sys.executable, "-m", "supervisory_observer", *map(str, words)]
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(command, stdout=output)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        assert process.returncode == 0
        output.seek(0)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, output.read()


def identified(log: Path, urdf: Path) -> tuple[float, float, int]:
    """The process's CPU time in s, its peak memory in MB, and the joints that are usable."""
    seconds, memory, text = cost("identify", log, "--urdf", urdf, "--json")
    return seconds, memory, sum(each["usable"] for each in json.loads(text)["estimates"].values())


def main() -> None:
    print("| joints | log, s | CPU, s | memory, MB | usable joints |\n" + "|---" * 5 + "|")
    times = []
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1) as pool:
        # A child's peak memory is at least its parent's, so the logs are made elsewhere.
        identified(*pool.submit(write, Path(folder), 1, 2, 5.0).result())  # fills the caches
        for chains, length, duration in CASES:
            files = pool.submit(write, Path(folder), chains, length, duration).result()
            seconds, memory, usable = identified(*files)
            cells = f"{chains} x {length} | {duration:g} | {seconds:.1f} | {memory:.0f} | {usable}"
            print(f"| {cells} |", flush=True)
            times.append(seconds)
    print(f"Ten chains take {times[-1] / times[-2]:.1f} times the CPU of one.")


if __name__ == "__main__":
    main()
