"""Draws the images in the docs. That of the report needs chromium, and the UR10e's recording in
the folder that SUPERVISORY_OBSERVER_DATA names."""

import base64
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
    options = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1060,352"]
    shot = f"--screenshot={IMAGES / 'report.png'}"
    subprocess.run(["chromium", *options, shot, page.as_uri()], check=True, capture_output=True)


def main() -> None:
    python(ROOT / "examples/paper_figure.py", IMAGES / "paper_figure.png")
    config = ["--config", ROOT / "config/simulated_joint.yaml"]
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder) / "run.mcap", Path(folder) / "report.html"
        python("-m", "supervisory_observer", "simulate", *config, "-o", log)
        python("-m", "supervisory_observer", "replay", log, *config, "--report", report)
        report_of_a_real_arm(Path(folder))
        first = re.findall(r'base64,([^"]+)', report.read_text())[0]
    (IMAGES / "parameters.png").write_bytes(base64.b64decode(first))


if __name__ == "__main__":
    main()
