import os
import re
import subprocess
import sys

import pytest
from support import ROOT

from supervisory_observer import dependencies

ENTRY_POINTS = {
    "command": ["-m", "supervisory_observer", "identify", "run.csv"],
    "node": [ROOT / "scripts/estimator_node"],
}


def python(folder, *words):
    path = os.pathsep.join(map(str, [folder, ROOT]))
    environment = os.environ | {"PYTHONPATH": path}
    return subprocess.run(
        [sys.executable, *words], env=environment, capture_output=True, text=True, timeout=60
    )


def install_old(folder, name, version):
    """An empty release, which comes first on the path."""
    (folder / f"{name}.py").touch()
    (record := folder / f"{name}-{version}.dist-info").mkdir()
    (record / "METADATA").write_text(f"Name: {name}\nVersion: {version}\n")


@pytest.mark.parametrize("entry", ENTRY_POINTS)
def test_an_old_library_is_named_with_the_fix(tmp_path, entry):
    install_old(tmp_path, "pydantic", "1.10.4")
    outcome = python(tmp_path, *ENTRY_POINTS[entry])
    assert outcome.returncode == 2
    assert "pydantic is 1.10.4, and 2.7 is needed" in outcome.stderr
    assert "pip install" in outcome.stderr
    assert "Traceback" not in outcome.stderr


def test_missing_libraries_are_all_named(tmp_path):
    outcome = python(tmp_path, "-S", *ENTRY_POINTS["command"])
    assert outcome.returncode == 2
    assert "numba is missing" in outcome.stderr
    assert "rosbags is missing" in outcome.stderr
    assert python(tmp_path, "-S", "-m", "supervisory_observer", "--version").returncode == 0


def test_an_import_raises_the_same_advice(tmp_path):
    outcome = python(tmp_path, "-S", "-c", "from supervisory_observer import load_config")
    assert "DependencyError" in outcome.stderr
    assert "pydantic is missing" in outcome.stderr


def test_a_library_is_blamed_only_by_what_uses_it(tmp_path):
    install_old(tmp_path, "matplotlib", "3.6.3")
    command = ["-m", "supervisory_observer"]
    assert "matplotlib is 3.6.3" in python(tmp_path, *command, "excite", "--help").stderr
    bug = "from supervisory_observer.cli.main import guarded; guarded(lambda: 1 / 0, 0)"
    assert python(tmp_path, "-c", bug).stderr.endswith("division by zero\n")


def test_the_lists_of_libraries_agree():
    project = (ROOT / "pyproject.toml").read_text()
    declared = re.findall(r'"(.+)",', re.search(r"\ndependencies = \[.*?\n]", project, re.S)[0])
    assert set(declared) <= set((ROOT / "requirements-colcon.txt").read_text().splitlines())
    checked = {">=".join(filter(None, pair)) for pair in dependencies.LIBRARIES.values()}
    assert checked == {line.partition(";")[0] for line in declared}


def test_rosdep_is_not_asked_to_run_pip():
    assert "-pip<" not in (ROOT / "package.xml").read_text()
