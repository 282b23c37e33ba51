"""Draws the images in the docs. Those of the report need chromium, and the UR10e's recording in
the folder that SUPERVISORY_OBSERVER_DATA names."""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"


def python(*words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def report_of_a_real_arm(folder: Path) -> None:
    arm, page = Path(os.environ["SUPERVISORY_OBSERVER_DATA"]) / "arms/ur10e", folder / "arm.html"
    words = [arm / "fit.csv", "--urdf", arm / "robot.urdf", "--report", page]
    python("-m", "supervisory_observer", "identify", *words)
    screenshot(page, "report.png", 1060, 386)


def screenshot(page: Path, name: str, width: int, height: int) -> None:
    options = ["--headless", "--disable-background-networking", "--hide-scrollbars"]
    options += ["--no-sandbox"] * (os.geteuid() == 0)
    options += [f"--window-size={width},{height}", f"--screenshot={IMAGES / name}"]
    subprocess.run(["chromium", *options, page.as_uri()], check=True, capture_output=True)


def main() -> None:
    python(ROOT / "examples/paper_figure.py", IMAGES / "paper_figure.png")
    config = ["--config", ROOT / "config/simulated_joint.yaml"]
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder) / "run.mcap", Path(folder) / "report.html"
        python("-m", "supervisory_observer", "simulate", *config, "-o", log)
        python("-m", "supervisory_observer", "replay", log, *config, "--report", report)
        report_of_a_real_arm(Path(folder))
        style, first = (
            re.findall(f"(?s)<{tag}.*?</{tag}>", report.read_text())[0]
            for tag in ("style", "figure")
        )
        report.write_text(f'<!DOCTYPE html>{style}<body style="background: #fff">{first}')
        screenshot(report, "parameters.png", 970, 436)


if __name__ == "__main__":
    main()
