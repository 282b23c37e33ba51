"""The commands of the README and of each task's page, run as they are written there."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import pinocchio
import pytest
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
NEED_ROS = re.compile(r"ros2 |estimator_node |make |python examples/(send_traj|pick_and)")
"""The tests in ros/ run the nodes and these examples."""


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?) *```", (ROOT / page).read_text(), re.DOTALL)


def numbers(text):
    return [float(number) for number in re.findall(r"(?<![\w^])\d+\.\d+", text)]


@pytest.fixture
def follow(cli, capsys, tmp_path, monkeypatch):
    """Runs a page's commands in an empty folder, and returns what each printed."""
    monkeypatch.chdir(tmp_path)
    for folder in ("config", "examples"):
        (tmp_path / folder).symlink_to(ROOT / folder)

    def run(line):
        program, *words = shlex.split(line, comments=True)
        if program == "python":
            monkeypatch.setattr(sys, "argv", words)
            runpy.run_path(words[0], run_name="__main__")
            return capsys.readouterr().out
        assert program == "supervisory-observer"
        outcome = cli(*words)
        assert outcome.status == 0, f"{line}\n{outcome.err}"
        return outcome.out

    def follow(page):
        lines = [line.strip() for block in blocks(page, "sh") for line in block.splitlines()]
        return [run(line) for line in lines if not NEED_ROS.match(line)]

    return follow


def test_the_readme_shows_what_its_commands_print(follow):
    (shown,), printed = blocks("README.md", "text"), follow("README.md")[-1]
    table = "\n".join(printed.splitlines()[: len(shown.splitlines())])
    assert re.sub(r"[\d.\s]", "", table) == re.sub(r"[\d.\s]", "", shown)
    assert numbers(table) == pytest.approx(numbers(shown), rel=0.05)
    assert shlex.split(printed.splitlines()[-1])[1:4] == ["excite", "--model", "results.json"]
    assert "supervisory-observer excite --model results.json" in Path("report.html").read_text()


def test_a_first_joint(follow):
    _, brief, details, predicted, *_ = follow("docs/tutorial.md")
    assert re.search(r"elbow +usable .* 0\.80", brief)
    assert "elbow: ok" in details
    assert numbers(predicted)[0] < 3


def test_commissioning_an_arm(follow):
    _, simulated, identified, _, _, _, driven = follow("docs/arm.md")
    assert len(re.findall(r"\w +usable ", identified)) == 3
    model = pinocchio.buildModelFromUrdf("identified.urdf")
    for name, written in (("viscous", model.damping), ("coulomb", model.friction)):
        truth = map(float, re.findall(rf"{name} ([\d.]+)", simulated))
        assert written == pytest.approx(list(truth), rel=0.02)
    assert "arm_mass_matrix" in Path("arm.h").read_text()
    assert max(map(float, re.findall(r"(\S+) rad", driven))) < 0.02


def test_matching_a_simulator(follow):
    *_, identified, exported, replayed, _ = follow("docs/simulator.md")
    assert re.search(r"Controller: kp 120 .* delay 0\.01[45]", identified)
    friction = map(float, re.findall(r"frictionloss 0 -> ([\d.]+)", exported))
    assert list(friction) == pytest.approx([0.6] * 3, rel=0.05)
    assert "lacks its offset" not in exported
    assert max(numbers(replayed)) < 1


def test_watching_a_cell(follow):
    replayed = follow("docs/watch.md")[-1]
    assert "3 contacts and 1 payload" in replayed
    assert float(re.search(r"payload +forearm +(\S+) kg", replayed)[1]) == pytest.approx(1.5, 0.05)


def test_a_model_of_your_own(follow):
    replayed = follow("docs/models.md")[-1]
    found = [float(re.search(rf" {name} +(\S+)", replayed)[1]) for name in ("pump", "leak")]
    assert found == pytest.approx([1.3, 0.9], rel=0.05)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!http)([^)\s]+)\)", page.read_text()):
            name, _, anchor = link.partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken
