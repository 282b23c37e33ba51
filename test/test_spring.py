"""All that follows from one term's definition, shown on `spring`."""

import pytest
from support import changed, joint

from supervisory_observer import load_results

SETTINGS = joint(**{"bounds.spring": [-50, 50], "simulation.truth.spring": 6.0})
SETTINGS = changed(SETTINGS, {"simulation.duration": 10.0})


@pytest.fixture
def log(cli, config_file, tmp_path):
    cli("simulate", "--config", config_file(SETTINGS), "-o", tmp_path / "log.csv")
    return tmp_path / "log.csv"


def test_it_is_offered_identified_reported_and_predicted(cli, config_file, log, tmp_path):
    cli("init", log, "-o", tmp_path / "init.yaml")
    assert "spring: [-" in (tmp_path / "init.yaml").read_text()
    outcome = cli(
        "replay", log, "--config", config_file(SETTINGS), "--json", "--report", tmp_path / "r.html"
    )
    entry = outcome.json["estimates"]["elbow"]
    assert entry["parameters"]["spring"]["status"] == "identified"
    assert entry["parameters"]["spring"]["value"] == pytest.approx(6.0, rel=0.01)
    assert entry["state_error"]["velocity"] < 0.01
    assert "<td>spring</td>" in (tmp_path / "r.html").read_text()
    (tmp_path / "results.json").write_text(outcome.out)
    left, right = load_results(tmp_path / "results.json").effort([0, 6.283], [0, 0], [0, 0])
    assert right - left == pytest.approx(6.0 * 6.283, rel=0.01)


def test_the_papers_observers_have_it(cli, config_file, log):
    known = dict(SETTINGS["simulation"]["truth"])
    bounds = {"spring": [0, 2.2 * known.pop("spring")]}
    sampling = {"policy": "static", "observers": 33}
    config = config_file(SETTINGS | {"known": known, "bounds": bounds, "sampling": sampling})
    found = cli("replay", log, "--config", config, "--json").json["estimates"]["elbow"]
    assert found["parameters"]["spring"]["value"] == pytest.approx(6.0, abs=0.25)
