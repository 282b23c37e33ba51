"""The header is compiled, run and compared with Python."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from supervisory_observer import Results, SupervisoryObserverError, load_results
from supervisory_observer.cli.main import main
from supervisory_observer.model.rigid import RigidJoint

STORED = sorted((Path(__file__).parent / "formats").glob("results*.json"))
STORED = [path for path in STORED if "model" in json.loads(path.read_text())]
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-O0"]
COMPILERS = [["cc", "-std=c99", "-xc"], ["c++", "-std=c++11", "-xc++"]]
PROGRAM = r"""
#include <stdio.h>
#include "my-robot.h"
#include "my-robot.h"
#ifdef LOADED
static const my_robot_payload box =
  {1.5, {.1, -.2, .3}, {.4, .01, .02, .01, .5, .03, .02, .03, .6}};
#define PAYLOAD &box,
#else
#define PAYLOAD
#endif
enum { N = MY_ROBOT_JOINTS };
int main(void) {
  double x[3][N], y[5 + N][N];
  while (fread(x, sizeof x, 1, stdin)) {
    my_robot_effort(x[0], x[1], x[2], y[0]);
#ifdef LOADED
    my_robot_loaded_effort(x[0], x[1], x[2], NULL, y[1]);
    my_robot_loaded_effort(x[0], x[1], x[2], &box, y[2]);
#else
    my_robot_effort(x[0], x[1], x[2], y[1]);
    my_robot_effort(x[0], x[1], x[2], y[2]);
#endif
    my_robot_gravity(x[0], PAYLOAD y[3]);
    my_robot_friction(x[0], x[1], PAYLOAD y[4]);
    my_robot_mass_matrix(x[0], PAYLOAD (double *)y + 5 * N);
    fwrite(y, sizeof y, 1, stdout);
  }
  fputs(my_robot_joint_names[0], stderr);
  return 0;
}
"""
BOX = 1.5, [0.1, -0.2, 0.3], [[0.4, 0.01, 0.02], [0.01, 0.5, 0.03], [0.02, 0.03, 0.6]]


def check(document, folder, compiler, *options, width=0.01, defined=(), link=None):
    (folder / "results.json").write_text(json.dumps(document))
    (folder / "main.c").write_text(PROGRAM)
    words = ["export", folder / "results.json", "--c-header", "-o", folder / "my-robot.h", *options]
    assert main(list(map(str, words))) == 0
    loaded = results = Results(document)
    if results.robot.links:
        loaded, defined = results.carrying(*BOX, link=link), [*defined, "-DLOADED"]
    subprocess.run([*compiler, *STRICT, *defined, "main.c", "-lm"], cwd=folder, check=True)
    states = np.random.default_rng(0).normal(size=(60, 3, len(results.joints)))
    states[:30, 1] *= width
    done = subprocess.run(
        [folder / "a.out"], input=states.tobytes(), capture_output=True, check=True
    )
    q, v, a = states.transpose(1, 0, 2)
    parts = [each.effort(q, v, a, friction_width=width) for each in (results, results, loaded)]
    parts += [loaded.gravity(q), loaded.friction(q, v, friction_width=width), loaded.mass_matrix(q)]
    expected = np.hstack([part.reshape(len(q), -1) for part in parts])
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


def test_the_payload_goes_on_the_link_that_is_named(tmp_path, cli):
    path = STORED[0].with_name("results_1_with_links.json")
    link = load_results(path).robot.links.names[1]
    check(json.loads(path.read_text()), tmp_path, COMPILERS[1], "--payload-link", link, link=link)
    words = "--c-header", "-o", tmp_path / "other.h", "--payload-link", "hnad"
    assert "--payload-link: the URDF has no link 'hnad'" in cli("export", path, *words).refusal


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
