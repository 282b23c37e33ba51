"""No command replaces what is not its own earlier output, unless it is forced to."""

import pytest
from support import ROOT, joint

RECORDING = "time,position,effort\n0.0,0.1,2.0\n0.1,0.2,2.0\n"
LIMITS = [f"--limit={n}" for n in ("lower=-1", "upper=1", "velocity=2", "acceleration=8")]


@pytest.fixture
def commands(cli, config_file, tmp_path):
    config, log = config_file(joint(**{"simulation.duration": 3.0})), tmp_path / "log.csv"
    cli("simulate", "--config", config, "-o", log)
    (results := tmp_path / "r.json").write_text(
        cli("identify", log, "--config", config, "--json").out
    )
    return {
        "simulate": ["simulate", "--config", config, "-o"],
        "estimates": ["replay", log, "--config", config, "--estimates"],
        "report": ["identify", log, "--config", config, "--report"],
        "predict": ["predict", results, log, "-o"],
        "excite": ["excite", "--config", config, "--period", "1", *LIMITS, "-o"],
        "design": ["design", "--config", ROOT / "config/paper_example.yaml", "-o"],
    }


@pytest.mark.parametrize(
    ("command", "suffix"),
    [
        *(("simulate", suffix) for suffix in (".csv", ".mcap", ".db3")),
        *(("estimates", suffix) for suffix in (".csv", ".mcap")),
        ("report", ".html"),
        ("predict", ".csv"),
        ("excite", ".csv"),
        ("design", ".yaml"),
    ],
)
def test_only_an_earlier_output_or_an_empty_file_is_replaced(
    cli, commands, tmp_path, command, suffix
):
    words = [*commands[command], output := tmp_path / f"out{suffix}"]
    output.write_text(RECORDING)
    assert "--force" in cli(*words).refusal
    assert output.read_text() == RECORDING
    assert cli(*words, "--force").status == 0
    assert cli(*words).status == 0
    output.write_text("")
    assert cli(*words).status == 0


@pytest.mark.parametrize("suffix", [".csv", ".mcap"])
def test_one_commands_output_is_safe_from_another(cli, commands, tmp_path, suffix):
    for first, second in (("simulate", "estimates"), ("estimates", "simulate")):
        cli(*commands[first], output := tmp_path / f"{first}{suffix}")
        assert "something else" in cli(*commands[second], output).refusal


def test_an_input_is_safe_under_any_name(cli, commands, tmp_path):
    (tmp_path / "link.csv").hardlink_to(tmp_path / "log.csv")
    assert "also uses it" in cli(*commands["estimates"], tmp_path / "link.csv").refusal
