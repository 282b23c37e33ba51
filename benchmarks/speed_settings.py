"""The seven simulated joints at 1 kHz that the speed benchmarks share."""

from pathlib import Path
from typing import Any

import yaml

CONFIG = Path(__file__).parent.parent / "config" / "simulated_joint.yaml"


def settings(joints: int = 7, duration: float = 60.0, terms: str = "given") -> dict[str, Any]:
    shipped = yaml.safe_load(CONFIG.read_text())["/**"]["ros__parameters"]
    shipped["simulation"]["duration"] = duration
    return shipped | {"joints": [f"joint{n + 1}" for n in range(joints)], "terms": terms}


def write(path: Path, parameters: dict[str, Any]) -> Path:
    path.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
    return path
