"""From a log to an answer: `init`, the evaluation in `replay`, and the report."""

import csv
import re
from html.parser import HTMLParser

import numpy as np
import pytest
from rosbags.highlevel import AnyReader
from support import EMPS_COLUMNS, joint, write_table

from benchmarks import simulations
from supervisory_observer import load_config
from supervisory_observer.data.logs.log import Request
from supervisory_observer.report.history import MOST_CHECKPOINTS
from supervisory_observer.report.replay import replay
from supervisory_observer.report.run import Job

HOSTILE = "=<script>alert('$x$')</script>[red]"


@pytest.fixture
def simulate(cli, config_file, tmp_path):
    def run(name="log.csv", duration=8.0, **changes):
        config = config_file(joint(**changes | {"simulation.duration": duration}))
        assert cli("simulate", "--config", config, "-o", tmp_path / name).status == 0
        return [tmp_path / name, "--config", config]

    return run


def test_init_then_replay_finds_the_truth_in_a_bag(cli, simulate, tmp_path):
    bag, config = (
        simulate("bag", topic="arm/states", sample_time=0.002, joints=["a", "1"])[0],
        tmp_path / "c.yaml",
    )
    listing = cli("init", bag, "-o", config).out
    assert re.search(r"\* /arm/states.*\n.*\n a +4,000 +500 Hz", listing)
    written = load_config(config)
    assert (written.topic, written.joints, written.sample_time) == ("arm/states", ("a", "1"), 0.002)
    assert cli("replay", bag, "--config", config, "--max-error", "5", "--require-ok").status == 0
    assert "exists" in cli("init", bag, "-o", config).refusal


def test_init_can_go_by_the_time_of_recording(cli, simulate, tmp_path):
    cli("init", simulate("log.mcap", 1.0)[0], "--receive-time", "-o", tmp_path / "c.yaml")
    assert load_config(tmp_path / "c.yaml").stream.stamps == "receive"


def test_init_leaves_gravity_out_of_a_short_prismatic_axis(cli, data, tmp_path):
    log = [data / "emps/DATA_EMPS.mat", *EMPS_COLUMNS]
    cli("init", *log, "-o", tmp_path / "c.yaml")
    entry = cli("replay", *log, "--config", tmp_path / "c.yaml", "--json").json["estimates"][
        "joint"
    ]
    assert list(entry["parameters"])[:4] == ["inertia", "viscous", "coulomb", "offset"]
    assert entry["usable"]
    assert "asymmetry" in entry["terms"]  # as its authors found
    assert "gravity" not in entry["terms"]
    given = tmp_path / "given.yaml"
    given.write_text((tmp_path / "c.yaml").read_text().replace("terms: auto", ""))
    plain = cli("replay", *log, "--config", given, "--json").json["estimates"]["joint"]
    assert (plain["status"], list(plain["parameters"])) == (
        "ok",
        ["inertia", "viscous", "coulomb", "offset"],
    )
    assert entry["parameters"]["inertia"]["value"] == pytest.approx(95.11, rel=0.02)


def test_a_simulated_log_is_measured_against_its_truth(cli, simulate):
    entry = cli("replay", *simulate(), "--json").json["estimates"]["elbow"]
    inertia = entry["parameters"]["inertia"]
    assert inertia["error"] == pytest.approx(abs(inertia["value"] / 0.8 - 1))
    assert 0.5 < entry["time_to_converge"] < 6
    assert 0 < entry["state_error"]["velocity"] < 0.01
    assert 0 < entry["prediction_error"] < 0.02


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--max-error 5 --max-time 7 --max-prediction-error 3 --require-ok", None),
        ("--max-error 5 --truth inertia=1.0", "% off, more than 5 %"),
        ("--max-error 5 --truth elbow/inertia=0.8 --truth inertia=1.0", None),
        ("--max-time 0.2", "not converged by 0.2 s"),
        ("--max-prediction-error 0.01", "prediction error"),
    ],
)
def test_thresholds_set_the_exit_status(cli, simulate, options, words):
    outcome = cli("replay", *simulate(), *options.split())
    assert outcome.status == bool(words)
    assert (words or "") in outcome.err


def test_a_gate_does_not_open_for_want_of_data(cli, config_file, tmp_path):
    still = write_table(
        tmp_path / "a.csv", time=np.arange(900) / 1000, position=np.ones(900), effort=np.ones(900)
    )
    log = [still, "--config", config_file(joint())]
    assert cli("replay", *log, "--require-ok").status == 1
    assert cli("replay", *log, "--max-prediction-error", "50").status == 1
    assert "need true values" in cli("replay", *log, "--max-error", "5").refusal
    assert "Did you mean 'inertia'" in cli("replay", *log, "--truth", "inerta=1").refusal


def test_validation_is_on_the_second_log(cli, simulate):
    same = simulate("same.csv", **{"simulation.seed": 1})[0]
    other = simulate("other.csv", **{"simulation.truth.inertia": 1.6})[0]
    errors = [
        cli("replay", *simulate(), "--json", "--validate", log).json["estimates"]["elbow"][
            "prediction_error"
        ]
        for log in (same, other)
    ]
    assert errors[0] < 0.02 < 0.2 < errors[1]


def test_several_runs_are_compared_and_each_is_as_it_would_be_alone(cli, simulate, config_file):
    log, static = simulate(duration=3.0), config_file(joint(sampling={"policy": "static"}))
    runs = cli("replay", *log, "--config", static, "--json").json["runs"]
    assert [run["config"] for run in runs] == [str(log[2]), str(static)]
    assert runs[0]["estimates"] == cli("replay", *log, "--json").json["estimates"]
    assert re.search(r"status +ok +ok", cli("replay", log[0], *log).out)


def test_estimates_over_time_come_as_csv_or_as_a_bag_with_its_definitions(cli, simulate, tmp_path):
    log = simulate(duration=3.0, publish_rate=5.0)
    final = cli("replay", *log, "--json", "--estimates", tmp_path / "e.csv").json["estimates"][
        "elbow"
    ]
    cli("replay", *log, "--estimates", tmp_path / "e.mcap")
    with (tmp_path / "e.csv").open() as file:
        rows = list(csv.DictReader(file))
    with AnyReader([tmp_path / "e.mcap"]) as reader:
        arrays = [reader.deserialize(raw, c.msgtype) for c, _, raw in reader.messages()]
    assert [float(row["time"]) for row in rows] == pytest.approx([*np.arange(15) / 5, 2.999])
    inertias = [float(row["elbow/inertia/value"] or "nan") for row in rows]
    np.testing.assert_equal(inertias, [each.estimates[0].parameters[0].value for each in arrays])
    assert np.isnan(inertias[0])  # nothing is made up before the first fit
    assert inertias[-1] == final["parameters"]["inertia"]["value"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += " ".join(data.split()) + " "


def test_the_report_is_self_contained_and_names_stay_text(cli, simulate, tmp_path):
    bag, config = simulate("log.mcap", joints=[HOSTILE])[0], tmp_path / "c.yaml"
    assert HOSTILE in cli("init", bag, "-o", config).out
    outputs = ["--report", tmp_path / "r.html", "--estimates", tmp_path / "e.csv"]
    assert HOSTILE in cli("replay", bag, "--config", config, *outputs).out
    page = Page(tmp_path / "r.html")
    assert "script" not in page.tags
    assert page.addresses == ["#joint-1-1"]
    assert (tmp_path / "r.html").read_text().count("<figure") == 4
    order = [
        "The joint's model is usable.",
        HOSTILE,
        "Friction",
        "Excitation",
        "Data faults",
        "sample_time",
    ]
    assert sorted(order, key=page.text.index) == order
    assert (tmp_path / "e.csv").read_text().startswith(f"time,'{HOSTILE}/status")


def test_the_report_says_which_motion_is_lacking_and_counts_faults(cli, config_file, tmp_path):
    case = simulations.tracking(
        lambda t: 2 * t + 0.4 * np.sin(2 * t) + 0.1 * np.sin(5 * t), 0, 10.0
    )
    case.columns["effort"][[100, 200]] = np.nan
    log = write_table(tmp_path / "log.csv", time=case.time, **case.columns)
    settings = case.settings() | {
        "bounds": {name: list(ends) for name, ends in case.bounds.items()}
    }
    cli("replay", log, "--config", config_file(settings), "--report", tmp_path / "r.html")
    text = Page(tmp_path / "r.html").text
    assert (
        "coulomb, offset act alike in this motion. What would help: motion in both directions"
        in text
    )
    assert "2 samples had no usable effort" in text


def test_the_history_stays_bounded_and_spans_the_log(simulate):
    log, _, path = simulate(duration=30.0, publish_rate=100.0)
    run = replay(Job(log, path, load_config(path), Request(("elbow",)), with_history=True))
    times = [checkpoint.time for checkpoint in run.joints["elbow"].history.checkpoints]
    assert MOST_CHECKPOINTS / 2 <= len(times) <= MOST_CHECKPOINTS + 1
    assert times[0] < 0.1 < 29.9 < times[-1]
