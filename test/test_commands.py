"""`simulate` and `replay`, end to end."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.io
from support import EMPS, EMPS_COLUMNS, ROOT, changed, joint, simulated, write_table

from supervisory_observer.files import replacing


def test_the_published_zoom_finds_the_mass_of_emps(cli, config_file, data):
    config = config_file(changed(EMPS, {"sampling.policy": "dynamic"}))
    result = cli("replay", data / "emps/DATA_EMPS.mat", "--config", config, "--json", *EMPS_COLUMNS)
    inertia = result.json["estimates"]["carriage"]["parameters"]["inertia"]
    assert inertia["value"] == pytest.approx(95.11, rel=0.03)
    assert inertia["status"] == "uncertain"


def test_csv_and_matlab_give_the_same_numbers(cli, config_file, tmp_path):
    log, time = simulated(joint(), 3000), np.arange(3000) / 1000
    table = write_table(
        tmp_path / "a.csv", time=time, position=log["position"], effort=log["effort"]
    )
    matrix = np.column_stack([time, log["position"] * 4])
    scipy.io.savemat(tmp_path / "a.mat", {"run": {"data": matrix}, "i": log["effort"] / 2, "kt": 2})
    rules = ["time=run.data.0", "position=run.data.1*0.25", "effort=i*kt"]
    common = ["--config", config_file(joint()), "--json"]
    from_matlab = cli("replay", tmp_path / "a.mat", *common, *(f"--column={r}" for r in rules)).json
    assert from_matlab["estimates"] == cli("replay", table, *common).json["estimates"]
    assert from_matlab["estimates"]["elbow"]["steps"] == 3000


def test_effort_scale_turns_a_current_into_a_torque(cli, config_file, tmp_path):
    results = []
    for scale in (1.0, -4.0):
        config = config_file(joint(effort_scale=scale, **{"simulation.duration": 3.0}))
        cli("simulate", "--config", config, "-o", tmp_path / f"{scale}.csv")
        results.append(cli("replay", tmp_path / f"{scale}.csv", "--config", config, "--json").json)
    assert results[0]["estimates"] == results[1]["estimates"]
    assert (tmp_path / "1.0.csv").read_text() != (tmp_path / "-4.0.csv").read_text()


@pytest.mark.parametrize(
    "change",
    [
        {"simulation.seed": 1},
        {"simulation.amplitude": 2.0},
        {"noise.input": 0.0},
        {"noise.measurement": 0.0},
    ],
    ids=str,
)
def test_a_simulation_repeats_until_a_setting_changes(change):
    first, again, other = (simulated(joint(**c), 100)["position"] for c in ({}, {}, change))
    assert (first == again).all()
    assert (first != other).any()


def test_an_output_never_replaces_an_input(cli, config_file):
    config = config_file(joint())
    assert "also uses it" in cli("simulate", "--config", config, "-o", config).refusal
    assert "ros__parameters" in config.read_text()


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "file").write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "file") as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_the_example_draws_the_papers_figure(tmp_path):
    script = [sys.executable, ROOT / "examples/paper_figure.py", tmp_path / "figure.png"]
    subprocess.run(script, check=True, timeout=200, capture_output=True)
    assert (tmp_path / "figure.png").stat().st_size > 20_000
