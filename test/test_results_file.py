"""Results are saved atomically, and a file with a missing or wrong key is refused by that key."""

import copy
import json

import numpy as np
import pytest
from servo_robots import PENDULUM, Rig
from small_arm import URDF
from support import FORMATS, write_table

from supervisory_observer import Recording, SupervisoryObserverError, load_results
from supervisory_observer.cli import identify as command

SAMPLE = FORMATS / "results_1_with_payload.json"
DOCUMENT = json.loads(SAMPLE.read_text())
RELEASED = json.loads((FORMATS / "efforts_of_c4b0e72.json").read_text())
REMOVED = object()


def places(entry, path=()):
    """Yield the path of each key. Of many that are alike, the first few stand for all."""
    children = entry.items() if isinstance(entry, dict) else enumerate(entry[:1])
    for number, (key, value) in enumerate(children):
        if number < 4 or len(path) < 2 or path[-2] in ("estimates", "joints"):
            yield (*path, key)
            if isinstance(value, dict | list) and key not in ("shoulder", "elbow", "memory"):
                yield from places(value, (*path, key))


def edited(path, value):
    entry = document = copy.deepcopy(DOCUMENT)
    for key in path[:-1]:
        entry = entry[key]
    if value is REMOVED:
        del entry[path[-1]]
    else:
        entry[path[-1]] = value
    return json.dumps(document)


def efforts(results):
    time = np.arange(0, 3, 0.01)
    positions = {name: 0.5 * np.sin((2 + k) * time + 1) for k, name in enumerate(results.joints)}
    return np.array([x[20:-20:20] for x in results.predict(Recording(time, positions)).values()])


@pytest.mark.parametrize(
    "value", [REMOVED, "text", None, [[]]], ids=["gone", "text", "null", "list"]
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_edited_file_is_refused_by_name_or_predicts_the_same(tmp_path, value):
    path, expected, refused = tmp_path / "edited.json", efforts(load_results(SAMPLE)), 0
    for place in places(DOCUMENT):
        path.write_text(edited(place, value))
        try:
            found = efforts(load_results(path))
        except SupervisoryObserverError as error:
            refused += 1
            assert "edited.json" in str(error), place
            assert any(str(key) in str(error) for key in place[-2:]), (place, str(error))
        else:
            assert found == pytest.approx(expected), place
    assert refused > 30


def test_every_command_names_the_file_and_the_key(cli, tmp_path):
    (path := tmp_path / "edited.json").write_text(edited(("model", "urdf"), REMOVED))
    log = write_table(tmp_path / "log.csv", **Rig().log(0, 1.0))
    for words in (
        ["predict", path, log],
        ["compare", SAMPLE, path],
        ["export", path, "--urdf", URDF, "-o", tmp_path / "copy.urdf"],
        ["export", path, "--c-header", "-o", tmp_path / "model.h"],
        ["replay", log, "--model", path],
    ):
        said = cli(*words).refusal
        assert "edited.json" in said
        assert "model.urdf: it is missing" in said


@pytest.mark.parametrize("name", RELEASED)
def test_stored_results_predict_what_their_release_did(name):
    assert efforts(load_results(FORMATS / name)) == pytest.approx(
        np.array(RELEASED[name]), abs=1e-3
    )


def test_an_earlier_file_outlasts_an_interrupt_and_outputs_are_checked_first(
    cli, tmp_path, monkeypatch
):
    log, saved = write_table(tmp_path / "log.csv", **Rig(PENDULUM).log(0, 3.0)), tmp_path / "r.json"
    printed = cli("identify", log, "-o", saved, "--json").json
    assert json.loads(before := saved.read_text()) == printed

    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "identify_robot", interrupted)
    assert cli("identify", log, "-o", saved).status == 130
    assert saved.read_text() == before
    for option, name in (("-o", "absent/r.json"), ("--report", "absent/r.html")):
        assert "absent" in cli("identify", log, option, tmp_path / name).refusal
    assert "log.csv" in cli("identify", log, "-o", log).refusal
