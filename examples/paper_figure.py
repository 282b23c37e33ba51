"""Draws the paper's results figure: both policies, the shrinking set and the state error.

python examples/paper_figure.py [FIGURE.png]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import yaml

from supervisory_observer import create_estimator, load_config

CONFIG = Path(__file__).parent.parent / "config" / "paper_example.yaml"
STRIDE = 5


def command(name: str, output: Path) -> None:
    program = [sys.executable, "-m", "supervisory_observer", name]
    subprocess.run([*program, "--config", CONFIG, "-o", output], check=True)


def estimate(policy: str, gains: Path, log: np.ndarray) -> np.ndarray:
    """Rows of the time, the estimate, the edges of the sampled set and the state error."""
    settings = yaml.safe_load(CONFIG.read_text())["/**"]["ros__parameters"]
    settings["sampling"]["policy"] = policy
    estimator = create_estimator(load_config(settings | {"gains_file": gains}))
    history = []
    for rows in log.reshape(-1, STRIDE):
        estimator.update(rows["u"], np.column_stack([rows["y1"], rows["y2"]]))
        now, last = estimator.estimate(), rows[-1]
        p = now.parameters["p"]
        error = np.hypot(now.state["x1"] - last["true_x1"], now.state["x2"] - last["true_x2"])
        history.append((last["time"], p.value, p.lower, p.upper, error))
    return np.array(history).T


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        gains, log_file = Path(folder) / "gains.yaml", Path(folder) / "log.csv"
        command("design", gains)
        command("simulate", log_file)
        log = np.genfromtxt(log_file, delimiter=",", names=True)
        runs = {policy: estimate(policy, gains, log) for policy in ("static", "dynamic")}

    figure, (top, bottom) = plt.subplots(2, sharex=True, figsize=(8, 5.5), layout="constrained")
    time, _, lower, upper, _ = runs["dynamic"]
    top.fill_between(time, lower, upper, color="C0", alpha=0.15, lw=0, label="sampled set")
    for policy, style in (("static", "C1--"), ("dynamic", "C0-")):
        time, value, _, _, error = runs[policy]
        top.plot(time, value, style, label=policy)
        bottom.semilogy(time, error, style, lw=0.6, alpha=0.8)
    top.axhline(log["true_p"][0], color="black", ls=":", label="true")
    top.set_ylabel("parameter estimate")
    top.legend(ncols=4, loc="upper right")
    bottom.set(xlabel="time (s)", ylabel="norm of the state error", xlim=(0, time[-1]))
    path = sys.argv[1] if len(sys.argv) > 1 else "paper_figure.png"
    figure.savefig(path, dpi=100)
    print(f"Wrote {path}.")


if __name__ == "__main__":
    main()
