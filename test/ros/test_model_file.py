"""The node with a stored model, and under a backlog."""

import json
import math
import re
import subprocess
import sys

import numpy as np
import pytest
from bench import LATCHED, joint_states, numbers, numbers_of_json, send, state
from geometry_msgs.msg import WrenchStamped
from pushed import simulated_joint
from rcl_interfaces.srv import GetParameters
from sensor_msgs.msg import JointState
from small_arm import URDF
from std_srvs.srv import SetBool, Trigger
from support import ROOT, joint

from supervisory_observer import Recording, identify, load_results
from supervisory_observer.data.recording import collected
from supervisory_observer.msg import (
    Contact,
    ExternalEffort,
    KnownPayload,
    Payload,
    WrenchWithCovariance,
)
from supervisory_observer.ros.conversion import header


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    identify(simulated_joint(20, seed=1)[0]).save(path)
    return path


def started(bench, model, *words):
    ros = [word for each in (f"model_file:={model}", *words) for word in ("-p", each)]
    process = bench.start("estimator_node", ros=ros)
    bench.until(lambda: bench.estimates or process.poll() is not None, timeout=120)
    assert process.poll() is None, process.output
    return bench.publisher(JointState, "joint_states")


def messages(log):
    return joint_states(log, start=10.0)


def test_a_model_is_all_that_it_needs_and_replay_agrees(bench, model, cli):
    contacts = bench.listen(Contact, "supervisory_observer/contacts")
    efforts = bench.listen(ExternalEffort, "supervisory_observer/external_effort")
    values = bench.listen(JointState, "supervisory_observer/values")
    log, _ = simulated_joint(4, lambda t: 2.0 * (2.2 <= t < 2.7))
    send(started(bench, model, "learn:=false"), messages(log))
    bench.until(lambda: bench.latest().steps == 2000 and len(contacts) == 2 and values)
    table = np.column_stack([log.time + 10, log.position["joint"], log.effort["joint"]])
    path = bench.folder / "log.csv"
    np.savetxt(path, table, delimiter=",", header="time,position,effort", comments="")
    replayed = json.loads(cli("replay", path, "--model", model, "--json").out)
    stamp = contacts[0].header.stamp
    assert stamp.sec + stamp.nanosec / 1e9 == pytest.approx(replayed["contacts"][0]["start"])
    assert [each.active for each in contacts] == [True, False]
    assert list(contacts[1].peak_effort) == replayed["contacts"][0]["efforts"]
    assert numbers(bench.latest()) == numbers_of_json(replayed["estimates"]["joint"])
    bench.until(lambda: efforts[-1].header.stamp.sec >= 13)  # well after the push
    assert efforts[-1].name == ["joint"]
    assert abs(efforts[-1].effort[0]) < efforts[-1].band[0]
    by_name = dict(zip(values[-1].name, values[-1].position, strict=True))
    assert by_name["joint/equivalent/inertia"] == pytest.approx(0.2, rel=0.02)
    assert math.isnan(by_name["joint/stribeck"])


def test_wear_is_warned_of_and_a_service_lets_it_learn(bench, model):
    publisher = started(bench, model, "learn:=false", "wear_limit:=0.05")
    sent = list(messages(simulated_joint(44, friction=1.12)[0]))
    send(publisher, sent[:14000])
    status, values = bench.diagnosis("Its friction has changed by +1")
    assert status.level == status.WARN
    assert float(values["wear.friction"]) == pytest.approx(0.12, abs=0.02)
    before = numbers(bench.latest())[1]
    assert (
        before["viscous"][0] == load_results(model).estimates["joint"].parameters["viscous"].value
    )
    assert bench.call(SetBool, "learn", data=True).success
    send(publisher, sent[14000:], pause=0.0005)
    bench.until(lambda: numbers(bench.latest())[1] != before)


def test_an_arm_publishes_a_wrench_at_its_last_link_and_takes_a_known_payload(bench):
    path = ROOT / "test/formats/results_1_with_links.json"
    results = load_results(path)
    wrenches = bench.listen(WrenchStamped, "supervisory_observer/wrench")
    full = bench.listen(WrenchWithCovariance, "supervisory_observer/wrench_with_covariance")
    payloads = bench.listen(Payload, "supervisory_observer/payload", LATCHED)
    time = np.arange(0, 1, results.sample_time)
    positions = dict.fromkeys(results.joints, 0.5 * time)
    send(
        started(bench, path),
        messages(Recording(time, positions, results.predict(Recording(time, positions)))),
    )
    last = bench.until(lambda: wrenches)[-1]
    assert last.header.frame_id == results.robot.links.names[-1]
    assert math.isfinite(last.wrench.force.x)
    (twin,) = bench.until(lambda: [each for each in full if each.header == last.header])
    assert twin.force[0] == last.wrench.force.x
    assert (np.linalg.eigvalsh(twin.covariance.reshape(6, 6)) > 0).all()
    assert not bench.until(lambda: payloads)[-1].carried
    teller = bench.publisher(KnownPayload, "supervisory_observer/known_payload")
    teller.publish(KnownPayload(mass=2.0, centre=[0.1, 0.0]))
    bench.until(lambda: "centre has three numbers" in bench.output)
    teller.publish(KnownPayload(mass=1e300))
    bench.spin(0.3)
    assert not payloads[-1].carried
    teller.publish(KnownPayload(mass=2.0, centre=[0.1, 0.0, 0.05]))
    bench.until(lambda: payloads[-1].carried)
    count = len(payloads)
    assert bench.call(Trigger, "reset").success  # which forgets only what was learnt
    told = bench.until(lambda: payloads[count:])[-1]
    assert told.told
    assert [told.mass, *told.centre] == pytest.approx([2.0, 0.1, 0.0, 0.05], abs=1e-6)
    teller.publish(KnownPayload(mass=0.0))
    bench.until(lambda: not payloads[-1].carried)


def test_under_a_backlog_it_reports_its_lag_and_loses_nothing(bench):
    """Each message here spans many steps of a large bank, so that the work takes seconds."""
    sampling = {"policy": "static", "observers": 60_000}
    bench.estimator(joint(sample_time=0.0001, sampling=sampling))
    publisher = bench.publisher(JointState, "joint_states")
    send(publisher, (state(k, header=header(10**10 + k * 4 * 10**7)) for k in range(600)))
    _, values = bench.diagnosis("behind its data")
    count = len(bench.diagnostics)
    bench.until(lambda: len(bench.diagnostics) >= count + 2)
    assert float(values["lag"]) > 2
    assert values["dropped"] == "0"


def test_the_example_catches_its_push():
    words = [sys.executable, ROOT / "examples/catch_a_push.py"]
    done = subprocess.run(words, capture_output=True, text=True, timeout=150, check=True)
    assert done.stdout.count("Contact: elbow") == 1
    assert float(done.stdout.partition("Released after ")[2][:4]) == pytest.approx(1, abs=0.1)


def test_a_urdf_is_all_that_it_needs_and_the_data_gives_the_rest(bench, arm_run):
    log = collected([arm_run[0].part(1, 400)])
    shown = ({n: each[n] for n in ("shoulder", "elbow")} for each in (log.position, log.effort))
    send(started(bench, URDF), messages(Recording(log.time, *shown)))
    bench.until(lambda: bench.latest().steps >= 395)
    assert [each.name for each in bench.estimates[-1].estimates] == ["shoulder", "elbow"]
    (step,) = bench.call(GetParameters, "get_parameters", names=["sample_time"]).values
    assert step.double_value == 0.002


def test_the_example_weighs_its_part_and_feels_the_push_during_the_carry():
    words = [sys.executable, ROOT / "examples/pick_and_push.py"]
    said = subprocess.run(words, capture_output=True, text=True, timeout=150, check=True).stdout
    (picked,) = re.findall(r"(\S+) s  Picked \S+ kg .* on tool", said)
    ((released, mass),) = re.findall(r"(\S+) s  Released (\S+) kg", said)
    (force,) = re.findall(r"[45]\.\d+ s  A contact of \((.*)\) N on tool", said)
    assert 2 < float(picked) < 3
    assert 6 < float(released) < 7
    assert float(mass) == pytest.approx(2.0, abs=0.1)
    assert json.loads(f"[{force}]") == pytest.approx([0, 40, 0], abs=6)
