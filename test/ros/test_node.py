"""The estimator node, fed by `play` and by the simulator."""

import subprocess
import sys

import numpy as np
import pytest
from bench import LATCHED, numbers, numbers_of_json
from sensor_msgs.msg import JointState
from support import (
    EMPS,
    EMPS_COLUMNS,
    FORMATS,
    ROOT,
    changed,
    joint,
    shipped,
    simulated,
    write_table,
)

from supervisory_observer.msg import EstimateArray, SampleSet, VerdictArray


def test_emps_played_in_real_time_gives_the_numbers_of_replay(bench, cli, config_file, data):
    log = [data / "emps/DATA_EMPS.mat", "--config", config_file(EMPS), *EMPS_COLUMNS]
    replayed = cli("replay", *log, "--json").json["estimates"]["carriage"]
    bench.estimator(EMPS)
    player = bench.start("supervisory-observer", "play", *log)
    bench.until(lambda: bench.latest().steps == replayed["steps"], timeout=60)
    assert numbers(bench.latest()) == numbers_of_json(replayed)
    assert bench.latest().parameters[0].value == pytest.approx(95.11, rel=0.03)
    stamp = bench.estimates[-1].header.stamp
    assert (stamp.sec, stamp.nanosec) == (24, 840_000_000)
    assert player.wait(20) == 0


def test_terms_are_chosen_live_as_in_replay_and_a_push_shows_in_the_residuals(
    bench, cli, config_file
):
    settings = joint(terms="auto", **{"simulation.truth.spring": 6.0, "simulation.duration": 9.0})
    config, log = config_file(settings), bench.folder / "log.csv"
    columns = simulated(settings, 9000)
    pushed = columns["effort"] + 5.0 * (np.abs(np.arange(9000) - 8200) < 250)
    write_table(log, time=np.arange(9000) / 1000, position=columns["position"], effort=pushed)
    replayed = cli("replay", log, "--config", config, "--json").json["estimates"]["elbow"]
    verdicts = bench.listen(VerdictArray, "supervisory_observer/verdicts", LATCHED)
    residuals = bench.listen(JointState, "supervisory_observer/residuals")
    node = bench.estimator(settings)
    bench.start("supervisory-observer", "play", log, "--config", config)
    bench.until(lambda: bench.latest().steps == 9000, timeout=60)
    assert numbers(bench.latest()) == numbers_of_json(replayed)
    bench.until(lambda: verdicts[-1].verdicts[0].held_out_error == replayed["held_out_error"])
    assert (verdicts[-1].verdicts[0].usable, replayed["terms"][-1]) == (True, "spring")
    assert list(verdicts[-1].verdicts[0].terms) == replayed["terms"]
    _, shown = bench.diagnosis("")
    assert (shown["usable"], shown["terms"]) == ("true", ", ".join(replayed["terms"]))
    assert "elbow: usable" in node.output
    time, effort = np.array(
        [(m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec, m.effort[0]) for m in residuals]
    ).T
    assert np.median(effort[np.abs(time - 8.2) < 0.2]) == pytest.approx(5.0, abs=0.2)
    assert np.median(np.abs(effort[(time > 6) & (time < 7.9)])) < 0.1


def test_the_case_study_arrives_on_two_topics_and_gives_the_numbers_of_replay(
    bench, cli, config_file
):
    settings = shipped("paper_example", gains_file=str(FORMATS / "gains_1.yaml"))
    settings = changed(settings, {"simulation.duration": 25.0})
    config, log = config_file(settings), bench.folder / "log.csv"
    cli("simulate", "--config", config, "-o", log)
    replayed = cli("replay", log, "--config", config, "--json").json["estimates"]["case_study"]
    bench.estimator(settings)
    bench.start("supervisory-observer", "play", log, "--config", config, "--rate", "10")
    bench.until(lambda: bench.latest().steps == 2500)
    assert numbers(bench.latest()) == numbers_of_json(replayed)

    bench.spin(1.0)
    samples = bench.listen(SampleSet, "supervisory_observer/samples", LATCHED)
    found = bench.until(lambda: samples)[0]
    assert (found.stage, len(found.samples), found.selected) == (2, 10, np.argmin(found.monitors))
    assert found.samples[found.selected] == replayed["parameters"]["p"]["value"]
    assert found.lower[0] < min(found.samples) < max(found.samples) < found.upper[0]


def test_the_simulator_feeds_the_estimator(bench):
    truth = bench.listen(EstimateArray, "simulator/truth", LATCHED)
    raw = bench.listen(JointState, "joint_states")
    bench.estimator(joint())
    bench.start_node("simulator_node", joint())
    filtered = bench.listen(JointState, "supervisory_observer/joint_states")
    bench.until(lambda: truth and bench.latest().steps > 3000, timeout=90)
    assert truth[0].estimates[0].parameters[0].value == 0.8
    measured = {(m.header.stamp.sec, m.header.stamp.nanosec): m.position[0] for m in raw}
    pairs = [
        (m.position[0], measured.get((m.header.stamp.sec, m.header.stamp.nanosec)))
        for m in filtered[-50:]
    ]
    errors = [abs(ours - theirs) for ours, theirs in pairs if theirs is not None]
    assert errors
    assert max(errors) < 0.01


@pytest.mark.parametrize(
    "change",
    [
        {"bounds.viscous": [2.0, 1.0]},
        {"bounds.inertia": [0.0, 1.0]},
        {"sampel_time": 1.0},
        {"gains_file": "missing.yaml"},
        {"gains_file": str(FORMATS / "gains_1.yaml")},
    ],
    ids=["reversed", "zero", "unknown", "missing", "misfit"],
)
def test_a_wrong_configuration_stops_the_node_and_names_the_key(bench, change):
    node = bench.start_node("estimator_node", changed(EMPS, change))
    assert node.wait(100) == 2
    assert f"error: {next(iter(change))}" in node.output


def test_the_node_imports_no_offline_library():
    program = "import sys, supervisory_observer.ros.estimator_node; print(*sys.modules)"
    modules = subprocess.check_output(
        [sys.executable, "-c", program], text=True, timeout=100
    ).split()
    assert "rclpy" in modules
    assert not {"cvxpy", "matplotlib", "rosbags"} & set(modules)


def test_the_demo_shows_a_table():
    demo = [sys.executable, ROOT / "examples/live_demo.py", "1"]
    assert "gravity_sin" in subprocess.check_output(demo, text=True, timeout=200)
