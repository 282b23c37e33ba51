"""Draws the images in the docs, from simulated data."""

import base64
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs" / "images"


def python(*words: object) -> None:
    subprocess.run([sys.executable, *map(str, words)], check=True, stdout=subprocess.DEVNULL)


def main() -> None:
    python(ROOT / "examples/paper_figure.py", IMAGES / "paper_figure.png")
    config = ["--config", ROOT / "config/simulated_joint.yaml"]
    with tempfile.TemporaryDirectory() as folder:
        log, report = Path(folder) / "run.mcap", Path(folder) / "report.html"
        python("-m", "supervisory_observer", "simulate", *config, "-o", log)
        python("-m", "supervisory_observer", "replay", log, *config, "--report", report)
        first = re.findall(r'base64,([^"]+)', report.read_text())[0]
    (IMAGES / "parameters.png").write_bytes(base64.b64decode(first))


if __name__ == "__main__":
    main()
