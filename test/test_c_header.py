"""The header is compiled, run and compared with Python."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from supervisory_observer import Results, SupervisoryObserverError
from supervisory_observer.cli.main import main
from supervisory_observer.model.rigid import RigidJoint

STORED = sorted((Path(__file__).parent / "formats").glob("results*.json"))
STORED = [path for path in STORED if "model" in json.loads(path.read_text())]
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-O1"]
COMPILERS = [["cc", "-std=c99", "-xc"], ["c++", "-std=c++11", "-xc++"]]
PROGRAM = r"""
#include <stdio.h>
#include "my-robot.h"
#include "my-robot.h"
int main(void) {
  double x[3][MY_ROBOT_JOINTS], effort[MY_ROBOT_JOINTS];
  while (fread(x, sizeof x, 1, stdin)) {
    my_robot_effort(x[0], x[1], x[2], effort);
    fwrite(effort, sizeof effort, 1, stdout);
  }
  fputs(my_robot_joint_names[0], stderr);
  return 0;
}
"""


def check(document, folder, compiler, *options, width=0.01, defined=()):
    (folder / "results.json").write_text(json.dumps(document))
    (folder / "main.c").write_text(PROGRAM)
    words = ["export", folder / "results.json", "--c-header", "-o", folder / "my-robot.h", *options]
    assert main(list(map(str, words))) == 0
    subprocess.run([*compiler, *STRICT, *defined, "main.c", "-lm"], cwd=folder, check=True)
    results = Results(document)
    states = np.random.default_rng(0).normal(size=(60, 3, len(results.joints)))
    states[:30, 1] *= width
    done = subprocess.run(
        [folder / "a.out"], input=states.tobytes(), capture_output=True, check=True
    )
    expected = results.effort(*states.transpose(1, 0, 2), friction_width=width)
    assert np.frombuffer(done.stdout) == pytest.approx(expected.ravel(), rel=1e-9, abs=1e-9)
    assert done.stderr.decode() == results.joints[0]


def with_every_term(name):
    values = {p.name: 0.1 + 0.01 * k for k, p in enumerate(RigidJoint().layout.parameters)}
    joints = {name: {"effort_scale": 1.0, "values": values}}
    estimate = {"status": "ok", "advice": "", "steps": 1, "state": {}, "parameters": {}}
    model = {"name": "rigid_joint", "sample_time": 0.001, "joints": joints}
    return {"format": 1, "estimates": {name: estimate}, "model": model}


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_stored_results_give_the_same_effort_in_c(path, tmp_path):
    check(json.loads(path.read_text()), tmp_path, COMPILERS[0])


@pytest.mark.parametrize("compiler", COMPILERS, ids=["c", "c++"])
def test_every_term_agrees_and_a_name_stays_text(compiler, tmp_path):
    document = with_every_term('*/ "\\\n??/ ü#include <none>')
    check(document, tmp_path, compiler, "--friction-width", 0.2, width=0.2)


def test_the_width_can_be_set_when_compiling(tmp_path):
    defined = ["-DMY_ROBOT_FRICTION_WIDTH=0.5"]
    check(with_every_term("a"), tmp_path, COMPILERS[0], width=0.5, defined=defined)


def test_smooth_friction_has_no_jump_and_is_the_same_at_speed():
    results = Results(with_every_term("a"))
    sharp, smooth = (
        results.effort([0.5] * 3, [-1e-9, 1e-9, 1.0], [0.0] * 3, friction_width=width)
        for width in (0.0, 0.01)
    )
    assert sharp[1] - sharp[0] > 0.5
    assert abs(smooth[1] - smooth[0]) < 1e-5
    assert smooth[2] == pytest.approx(sharp[2])
    with pytest.raises(SupervisoryObserverError, match="friction_width"):
        results.effort(0.0, 0.0, 0.0, friction_width=-1.0)


def test_a_header_of_the_users_is_not_replaced(tmp_path, capsys):
    (own := tmp_path / "own.h").write_text("int mine;\n")
    assert main(["export", str(STORED[0]), "--c-header", "-o", str(own)]) == 2
    assert own.read_text() == "int mine;\n"
    assert "--force" in capsys.readouterr().err
