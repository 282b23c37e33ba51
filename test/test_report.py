"""The report of a robot under set points: its table, its frequency response and its charts."""

import html
import json
import re
from dataclasses import replace
from importlib.util import find_spec

import numpy as np
import pytest
from scipy import signal
from support import ROOT, skip_or_fail, write_table

from supervisory_observer import Results, load_results, read_recording
from supervisory_observer.cli.main import main
from supervisory_observer.identification import control
from supervisory_observer.model.urdf import Urdf
from supervisory_observer.report import tracking
from supervisory_observer.report.chart import FINE, Axis, Chart, Panel, Pen, Series
from supervisory_observer.report.response import frequency_response

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
KP, KD, STEP = 20.0, 0.4, 0.01
JOINTS = {"left_hip": 1.0, "tail<b>": 0.3, "right_hip": 1.0}
"""Pendulums on one base, each with this mass at 0.2 m. The tail does not move."""
LEG = """<link name="leg{0}"><inertial><origin xyz="0 0 -0.2"/><mass value="{2}"/>
<inertia ixx="0.005" iyy="0.005" izz="0.005" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{1}" type="continuous"><parent link="base"/><child link="leg{0}"/>
<origin xyz="0 {0} 0"/><axis xyz="0 1 0"/><dynamics damping="0.15"/></joint>"""
LEGS = "".join(LEG.format(k, html.escape(n), m) for k, (n, m) in enumerate(JOINTS.items()))
URDF = f'<robot name="biped"><link name="base"/>{LEGS}</robot>'
BODY = """<body name="leg{0}" pos="0 {0} 0">
<joint name="{1}" axis="0 1 0" armature="0.01" damping="0.2" frictionloss="0.1"/>
<inertial pos="0 0 -0.2" mass="{2}" diaginertia="0.005 0.005 0.005"/></body>"""


def swung(goal, armature=0.0, viscous=0.15, coulomb=0.0, delay=0.0):
    """Return a hip's position, by Euler steps of 0.2 ms. The defaults are the description's."""
    h, inertia, q, v, rows = STEP / 50, 0.045 + armature, 0.0, 0.0, []
    for asked in np.r_[np.zeros(round(delay / h)), goal.repeat(50)][: 50 * len(goal)].tolist():
        rows.append(q)
        free = v + h * (KP * (asked - q) - (KD + viscous) * v - 1.962 * np.sin(q)) / inertia
        v = free - min(max(free, -h * coulomb / inertia), h * coulomb / inertia)
        q += h * v
    return np.array(rows[::50])


def logged(path, goal):
    real = {"left_hip": (0.02, 0.3, 0.2, 0.012), "right_hip": (0.03, 0.5, 0.4, 0.012)}
    noise, columns = np.random.default_rng(0).normal(0, 5e-5, len(goal)), {}
    for name in JOINTS:
        columns[f"{name}/position"] = noise + (swung(goal, *real[name]) if name in real else 0.0)
        columns[f"{name}/setpoint"] = goal * (name in real)
    write_table(path, time=STEP * np.arange(len(goal)), **columns)
    misses = {name: swung(goal) - columns[f"{name}/position"] for name in real}
    return {name: 1e3 * np.abs(miss).mean() for name, miss in misses.items()}


@pytest.fixture(scope="module")
def biped(tmp_path_factory):
    """A folder with a sweep's results and report, and the description's true errors in mrad."""
    folder, time = tmp_path_factory.mktemp("biped"), np.arange(0, 12, STEP)
    (folder / "robot.urdf").write_text(URDF)
    before = logged(folder / "sweep.csv", 0.3 * np.sin(2 * np.pi * (0.2 + 0.1 * time) * time))
    words = ["identify", folder / "sweep.csv", "--urdf", folder / "robot.urdf", "--kp", KP]
    words += ["--kd", KD, "-o", folder / "results.json", "--report", folder / "report.html"]
    assert main(list(map(str, words))) == 0
    return folder, before


def first_table(page):
    rows = re.findall(r"(?s)<tr>(.*?)</tr>", page[: page.index("</table>")])
    cells = (re.findall(r"(?s)<t[hd].*?>(.*?)</t[hd]>", row) for row in rows)
    text = r"&nbsp;.*|<.*?>"
    return [[html.unescape(re.sub(text, "", cell)) for cell in row if cell] for row in cells]


def page_of(results, folder, log=None):
    results.report(folder / "other.html", log)
    return (folder / "other.html").read_text()


def test_it_opens_on_the_errors_before_and_after_with_twins_side_by_side(biped):
    folder, before = biped
    page, results = (folder / "report.html").read_text(), load_results(folder / "results.json")
    headings, hips, tail = first_table(page)
    assert headings == 2 * ["joint", "before", "after"]
    assert (hips[::3], tail) == (["left_hip", "right_hip"], ["tail<b>", "did not move"])
    assert list(map(float, hips[1::3])) == pytest.approx(list(before.values()), rel=0.02)
    after = [1e3 * results.estimates[name].position_error for name in before]
    assert list(map(float, hips[2::3])) == pytest.approx(after, rel=0.05)
    assert page.count("<h3>Frequency response") == 2
    assert "tail<b>" not in page
    assert first_table(page_of(results, folder)) == [headings, hips, tail]
    assert 29 * len(page.encode()) / len(before) < 3e6


def test_each_name_leads_to_its_joint_and_nothing_leads_out_of_the_page(biped):
    page = (biped[0] / "report.html").read_text()
    links = re.findall(r'<a href="#(.*?)">(.*?)</a>', page[: page.index("</table>")])
    assert len(links) == len(JOINTS)
    for anchor, name in links:
        assert re.search(
            rf'id="{anchor}">\s*<h2><a .*?"#top".*?</a>{name.replace("<wbr>", "")} ', page
        )
    assert not re.search(r'src=|url\(|href="[^#]|<script', page)


def test_a_named_log_of_steps_has_its_own_errors_and_no_frequency_response(biped):
    folder, time = biped[0], np.arange(0, 6, STEP)
    before = logged(folder / "steps.csv", 0.2 * (time % 1 > 0.5))
    page = page_of(load_results(folder / "results.json"), folder, folder / "steps.csv")
    hips = first_table(page)[1]
    assert list(map(float, hips[1::3])) == pytest.approx(list(before.values()), rel=0.03)
    assert max(map(float, hips[2::3])) < 0.2 * min(before.values())
    assert "those of steps.csv" in page
    assert "Frequency response" not in page


def test_without_masses_there_is_no_before(biped):
    results = load_results(biped[0] / "results.json")._stored
    bare = Urdf(re.sub(r"(?s)<inertial>.*?</inertial>", "", URDF).encode(), "bare")
    robot = results.described.described_by(bare, results.described.gravity, False, None)
    page = page_of(Results(replace(results, described=robot)), biped[0])
    assert first_table(page)[0][:2] == ["joint", "after"]
    assert "needs a description with masses" in page


def test_a_simulation_that_diverges_is_named_and_not_drawn(biped):
    document = load_results(biped[0] / "results.json").document
    urdf = document["model"]["urdf"].replace('damping="0.15"', 'damping="-3"', 1)
    page = page_of(Results(document | {"model": document["model"] | {"urdf": urdf}}), biped[0])
    hips = first_table(page)[1]
    assert hips[1] == "diverges"
    assert float(hips[4]) == pytest.approx(biped[1]["right_hip"], rel=0.02)
    replays = re.findall(r'(?s)simulated ones over time">(.*?)</figcaption>', page)
    assert ["before" in legend for legend in replays] == [False, True]


def test_a_fit_that_diverges_still_has_its_page(biped, cli, monkeypatch, tmp_path):
    def diverge(*_):
        raise FloatingPointError

    monkeypatch.setattr(control, "refined", diverge)
    options = ["--kp", KP, "--kd", KD, "--report", tmp_path / "r.html"]
    assert cli("identify", biped[0] / "sweep.csv", *options).status == 0
    assert first_table((tmp_path / "r.html").read_text())[1] == ["left_hip", "diverges"]


def test_before_has_a_mujoco_files_drives_but_not_its_gains(biped, cli, tmp_path):
    if not find_spec("mujoco"):
        skip_or_fail("MuJoCo, the [mujoco] extra, is not installed")
    bodies = "".join(BODY.format(k, html.escape(n), m) for k, (n, m) in enumerate(JOINTS.items()))
    servo = '<actuator><position joint="left_hip" kp="99" kv="9"/></actuator>'
    (mjcf := tmp_path / "r.xml").write_text(
        f"<mujoco><worldbody>{bodies}</worldbody>{servo}</mujoco>"
    )
    goal = 0.2 * (np.arange(0, 6, STEP) % 1 > 0.5)
    logged(steps := tmp_path / "steps.csv", goal)
    options = ["--kp", KP, "--kd", KD, "--validate", steps, "--report", tmp_path / "r.html"]
    assert cli("identify", biped[0] / "sweep.csv", "--mjcf", mjcf, *options).status == 0
    miss = swung(goal, 0.01, 0.2, 0.1) - read_recording(steps).position["left_hip"]
    before = first_table((tmp_path / "r.html").read_text())[1][1]
    assert float(before) == pytest.approx(1e3 * np.abs(miss).mean(), rel=0.03)


def test_the_table_marks_the_verdict_for_simulation_and_what_twins_share(biped):
    results = load_results(biped[0] / "results.json")._stored
    estimates = dict(results.estimates)
    estimates["left_hip"] = replace(
        estimates["left_hip"], usable=False, differs=("coulomb",), borrowed={}
    )
    lent = {"viscous": ("left_hip",)}
    estimates["right_hip"] = replace(estimates["right_hip"], differs=(), borrowed=lent)
    page = page_of(Results(replace(results, estimates=estimates)), biped[0])
    assert "2 of 3 joints are usable for simulation, and 1 for efforts." in page
    marks = re.findall(r'#joint-1-(\d)">.*?</a>&nbsp;<span .*?>(.)<', page)
    assert marks == [("1", "≠"), ("3", "*"), ("2", "!")]


@pytest.mark.parametrize("missed", [0.0, 0.1])
def test_results_from_before_that_verdict_get_it_from_their_runs(missed, tmp_path):
    document = json.loads((ROOT / "test/formats/results_1_with_controller.json").read_text())
    document["estimates"]["joint"]["position_error"] += missed
    (tmp_path / "old.json").write_text(json.dumps(document))
    results = load_results(tmp_path / "old.json")
    assert results.estimates["joint"].usable_in_simulation == (not missed)
    page = page_of(results, tmp_path)
    assert first_table(page)[0] == ["joint", "after"]
    assert ("not usable for simulation" in page) == bool(missed)


def test_results_that_keep_a_part_of_their_runs_say_so(biped, monkeypatch):
    results = load_results(biped[0] / "results.json")
    assert "on the same samples" in page_of(results, biped[0])
    monkeypatch.setattr(tracking, "STORED_TIME", 5.0)
    assert "on the same samples" not in page_of(results, biped[0])


TIME = np.arange(0, 40, 0.002)
SERVO = signal.lti([400.0], [1.0, 16.0, 400.0])
CHIRP = signal.chirp(TIME, 0.5, 40, 5.0, phi=-90)
TURNS = np.random.default_rng(1).uniform([[0.4], [-1]], [[1.2], [1]], (2, 100))


def response_to(setpoint):
    numerator, denominator, _ = signal.cont2discrete((SERVO.num, SERVO.den), TIME[1], "bilinear")
    real = 0.7 + signal.lfilter(numerator[0], denominator, setpoint - setpoint[0])
    return frequency_response(tracking.Track(TIME, [slice(None)], setpoint, real, {}, {}))


@pytest.mark.parametrize(
    "setpoint",
    [
        CHIRP,
        CHIRP[::-1] + 2.0,
        signal.chirp(TIME, 0.5, 40, 5.0, "logarithmic", phi=-90) / (1 + TIME / 10),
        CHIRP[::10].repeat(10).round(2),
        np.arcsin(CHIRP),
    ],
    ids=["up", "down", "logarithmic and fading", "held and rounded", "triangles"],
)
def test_a_sweep_gives_the_true_response_where_it_went(setpoint):
    found = response_to(setpoint)
    assert 0.5 < found.frequency[0] < 0.8
    assert 4.0 < found.frequency[-1] < 5.0
    true = SERVO.freqresp(2 * np.pi * found.frequency)[1]
    assert found.gain["real"] == pytest.approx(np.abs(true), rel=0.03)
    assert found.phase["real"] == pytest.approx(np.degrees(np.unwrap(np.angle(true))), abs=2)


@pytest.mark.parametrize(
    "setpoint",
    [
        0 * TIME,
        np.sign(CHIRP),
        np.arcsin(np.sin(2 * np.pi * np.cumsum(0.5 + 0.5 * (TIME // 6)) * TIME[1])),
        np.cos(np.pi * np.interp(TIME, TURNS[0].cumsum(), np.arange(100))),
        np.convolve(TURNS[1].repeat(400), np.hanning(300) / 150)[: len(TIME)],
        np.sin(6 * TIME),
        np.sin(2 * TIME) + 0.4 * np.sin(7 * TIME) + 0.2 * np.sin(17 * TIME),
        np.random.default_rng(0).normal(size=len(TIME)),
    ],
    ids=["rest", "steps", "ramps", "to and fro", "waypoints", "one sine", "sines", "noise"],
)
def test_other_motion_gives_none(setpoint):
    assert response_to(setpoint) is None


def test_a_long_line_keeps_its_one_spike_and_its_gap_in_a_few_kilobytes():
    x, y = np.linspace(0, 1, 200_000), np.random.default_rng(0).uniform(0, 0.5, 200_000)
    y[50_001], y[100_000:120_000] = 1.0, np.nan
    line = Series("", Pen("black"), x, y)
    drawing = Chart([Panel([line], Axis("", (0, 1)), Axis("", (0, 1)))]).drawn()[0]
    path = drawing.path(line)
    assert len(path) < 8000
    left, right = (
        np.array(re.findall(r"-?\d+", piece), int).reshape(-1, 2).cumsum(axis=0)
        / (FINE * np.array([drawing.x.length, drawing.y.length]))
        for piece in path.split("M")[1:]
    )
    assert left[left[:, 1].argmin()] == pytest.approx([0.25, 0.0], abs=0.002)
    assert (left[-1, 0], right[0, 0]) == pytest.approx((0.5, 0.6), abs=0.002)
