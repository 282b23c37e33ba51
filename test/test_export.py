import json

import pytest
import yaml
from support import FORMATS

URDF = """\ufeff<?xml version="1.0"?>\r
<!-- <joint name="a"><dynamics damping="9"/></joint> \N{DEGREE SIGN} -->\r
<robot name='r'>\r
\t<joint name="a" type="revolute">\r
\t\t<dynamics  note="damping='1' >"  damping = '{a}'{a_friction} />\r
\t</joint>\r
\t<joint type="continuous" name="b">\r
\t\t<parent link="x"/>{b}\r
\t</joint>\r
\t<joint name="c" type="prismatic"><dynamics damping="7" friction="{c}"></dynamics></joint>\r
\t<transmission><joint name="a"><dynamics/></joint></transmission>\r
</robot>"""
BEFORE = URDF.format(a="0.0", a_friction="", b="", c="1")


def parameters(**statuses):
    values = {"inertia": 0.5, "viscous": 2.25, "coulomb": 1.5}
    return {
        "parameters": {
            n: {"value": v, "status": statuses.get(n, "identified")} for n, v in values.items()
        }
    }


@pytest.fixture
def export(cli, tmp_path):
    def run(estimates, urdf=BEFORE, output="out.urdf"):
        (tmp_path / "results.json").write_text(json.dumps({"format": 1, "estimates": estimates}))
        (tmp_path / "robot.urdf").write_bytes(urdf.encode())
        return cli(
            "export",
            tmp_path / "results.json",
            "--urdf",
            tmp_path / "robot.urdf",
            "-o",
            tmp_path / output,
        )

    return run


def test_only_identified_values_change_and_all_else_stays_byte_for_byte(export, tmp_path):
    doubtful = parameters(viscous="uncertain", inertia="at_bound")
    outcome = export({"a": parameters(), "b": parameters(), "c": doubtful})
    added = '\r\n\t\t<dynamics damping="2.25" friction="1.5"/>'
    after = URDF.format(a="2.25", a_friction=' friction="1.5"', b=added, c="1.5")
    assert (tmp_path / "out.urdf").read_bytes() == after.encode()
    assert "Left out of c: inertia (at_bound), viscous (uncertain)" in outcome.out
    assert yaml.safe_load((tmp_path / "out.yaml").read_text()) == yaml.safe_load(
        (FORMATS / "export_1.yaml").read_text()
    )


def test_what_the_node_saved_can_be_exported(cli, tmp_path):
    (tmp_path / "robot.urdf").write_text(BEFORE.replace('"c"', '"elbow"'))
    outcome = cli(
        "export",
        FORMATS / "results_1.json",
        "--urdf",
        tmp_path / "robot.urdf",
        "-o",
        tmp_path / "out.urdf",
    )
    assert "Wrote 2 values" in outcome.out


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"estimates": {"knee": parameters()}},
            "Its joints are: a, b, c. The joints of the results are: knee",
        ),
        ({"urdf": BEFORE.replace("'0.0'", "'${d}'")}, "xacro cannot expand"),
        ({"output": "robot.urdf"}, "also uses it"),
        ({"output": "config.urdf"}, "is something else"),
        ({"estimates": {"a": 1}}, "does not hold the results"),
    ],
)
def test_what_cannot_be_exported_is_refused_and_nothing_is_written(
    export, tmp_path, changes, words
):
    (tmp_path / "config.yaml").write_text("mine")
    assert words in export(**{"estimates": {"a": parameters()}} | changes).refusal
    assert {path.name for path in tmp_path.iterdir()} == {
        "config.yaml",
        "results.json",
        "robot.urdf",
    }


def test_only_an_unchanged_copy_is_replaced(export, tmp_path):
    estimates, copy = {"a": parameters()}, tmp_path / "out.urdf"
    assert [export(estimates).status for _ in range(2)] == [0, 0]
    (tmp_path / "out.csv").write_text("a recording")
    assert "--force" in export(estimates, output="out.csv").refusal
    copy.write_text(copy.read_text() + "<!-- edited -->")
    assert "--force" in export(estimates).refusal
