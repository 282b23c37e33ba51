import time

import pytest
import yaml
from bench import LATCHED, numbers, numbers_of_json
from rosbags.highlevel import AnyReader
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from support import ROOT, joint, values

from supervisory_observer import load_config, read_recording
from supervisory_observer.msg import EstimateArray
from supervisory_observer.online.tracker import Tracker
from supervisory_observer.simulation.simulator import Simulator


def test_a_simulated_bag_gives_the_same_estimates_replayed_and_played(bench, cli, config_file):
    settings = joint(joints=["a", "b"], topic="arm/states", **{"simulation.duration": 6.0})
    config, bag, record = config_file(settings), bench.folder / "bag", bench.folder / "out.mcap"
    cli("simulate", "--config", config, "-o", bag)
    replayed = cli("replay", bag, "--config", config, "--json").json["estimates"]
    bench.estimator(settings, "-p", "use_sim_time:=true")
    player = bench.start(
        "supervisory-observer", "play", bag, "--config", config, "--record", record
    )
    bench.until(lambda: player.poll() is not None)
    with AnyReader([record]) as reader:
        arrays = [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()]
    assert len(arrays) > 30
    for name, recorded in zip("ab", arrays[-1].estimates, strict=True):
        assert replayed[name]["status"] == "ok"
        assert numbers(bench.latest(name)) == numbers(recorded) == numbers_of_json(replayed[name])


def test_play_loops_at_its_rate_and_publishes_the_clock(bench, cli, config_file):
    log = bench.folder / "log.csv"
    cli(
        "simulate",
        "--config",
        config_file(joint(sample_time=0.1, simulation={"duration": 40.0})),
        "-o",
        log,
    )
    states, clock = bench.listen(JointState, "joint_states"), bench.listen(Clock, "clock")
    start = time.monotonic()
    player = bench.start(
        "supervisory-observer", "play", log, "--joint", "knee", "--rate", "40", "--loop"
    )
    bench.until(lambda: len(states) > 600)  # in real time that takes a minute, twice the timeout
    assert time.monotonic() - start > 1.5
    assert states[0].name == ["knee"]
    seconds = [message.clock.sec for message in clock]
    assert max(seconds) == pytest.approx(39, abs=1)
    assert seconds[-1] < 30
    player.terminate()
    assert player.wait(10) == 0


def test_an_arm_from_robot_description_gives_the_same_estimates_live(bench, cli, config_file):
    pytest.importorskip("pinocchio")
    example = ROOT / "examples/small_arm.yaml"
    settings = yaml.safe_load(example.read_text())["/**"]["ros__parameters"]
    description = (example.parent / settings.pop("urdf")).read_text()
    settings |= {"robot_description": description, "payload": {"link": "tool"}}
    settings["simulation"] = {"duration": 6.0, "payload_mass": 1.0}
    config, bag = config_file(settings), bench.folder / "arm.mcap"
    cli("simulate", "--config", config, "-o", bag)
    replayed = cli(
        "replay", bag, "--config", config, "--json", "--report", bench.folder / "r.html"
    ).json["estimates"]
    node = bench.estimator(settings)
    record = bench.folder / "estimates"
    player = bench.start("supervisory-observer", "play", bag, "--record", record)
    bench.until(lambda: bench.latest().steps == replayed["turret"]["steps"])
    assert {name: numbers(bench.latest(name)) for name in replayed} == {
        name: numbers_of_json(entry) for name, entry in replayed.items()
    }
    assert bench.latest("payload").parameters[0].value == pytest.approx(1.0, rel=0.03)
    assert "<robot" not in node.output
    assert player.wait(20) == 0
    assert [path.suffix for path in sorted(record.iterdir())] == [".db3", ".yaml"]  # for Humble
    with AnyReader([record]) as reader:
        arrays = [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()]
    assert numbers(arrays[-1].estimates[-1]) == numbers(bench.latest("payload"))


def test_estimated_links_are_published(bench, cli, config_file):
    pytest.importorskip("pinocchio")
    example = ROOT / "examples/small_arm.yaml"
    settings = yaml.safe_load(example.read_text())["/**"]["ros__parameters"]
    settings |= {"urdf": str(example.parent / settings["urdf"]), "links": "estimated"}
    config, bag = config_file(settings | {"simulation": {"duration": 8.0}}), bench.folder / "a.mcap"
    cli("simulate", "--config", config, "-o", bag)
    tracker = Tracker(load_config(config))
    for batch in Simulator(tracker.config).batches():
        tracker.push(batch)
    expected = tracker.link_estimate().base
    links = bench.listen(EstimateArray, "supervisory_observer/links", LATCHED)
    bench.estimator(config, "-p", "publish_rate:=50.0")
    bench.feed(read_recording(bag))
    bench.until(lambda: links and links[-1].estimates[0].steps == expected.steps)
    (found,) = links[-1].estimates
    assert found.name == "links"
    assert {p.name: p.value for p in found.parameters} == pytest.approx(values(expected))
    assert any(p.status == p.IDENTIFIED for p in found.parameters)
