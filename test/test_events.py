"""What `replay --model` says has happened in a log."""

import html

import numpy as np
import pytest
import yaml
from support import ROOT, changed, write_table

from supervisory_observer import identify, load_config
from supervisory_observer.data.recording import collected
from supervisory_observer.simulation.simulator import Simulator

DATE = 1_700_000_000
HOSTILE = "<b>tool</b>"


@pytest.fixture(scope="module")
def shift(tmp_path_factory):
    """The arguments that replay a pick at 1 s and a push at 2.5 s, in a log that has dates."""
    folder = tmp_path_factory.mktemp("events")
    text = (ROOT / "config/cell_arm.urdf").read_text()
    (urdf := folder / "arm.urdf").write_text(text.replace('"tool"', f'"{html.escape(HOSTILE)}"'))
    settings = yaml.safe_load((ROOT / "config/cell.yaml").read_text())["/**"]["ros__parameters"]
    changes = {"urdf": str(urdf), "payload.link": HOSTILE, "simulation.push_link": HOSTILE}
    changes |= {"simulation.payload_time": 6.0, "simulation.push_time": 7.5}
    simulator = Simulator(load_config(changed(settings, changes)))
    calm, busy = collected([simulator.next(1250)]), collected([simulator.next(1000)])
    identify(calm, urdf=urdf, drives_only=True, config={"terms": "given"}).save(folder / "arm.json")
    columns = {
        f"{n}/{key}": x for key in ("position", "effort") for n, x in getattr(busy, key).items()
    }
    log = write_table(folder / "log.csv", time=DATE + 0.004 * np.arange(1000), **columns)
    return "replay", log, "--model", folder / "arm.json"


def test_the_json_has_the_payload_and_the_push_during_its_carry(shift, cli):
    found = cli(*shift, "--json").json
    (payload,), push = found["payloads"], found["contacts"][-1]
    assert 1 < payload["start"] - DATE < 2
    assert payload["end"] - DATE == pytest.approx(4, abs=0.05)
    assert not payload["released"]
    assert payload["mass_interval"][0] < 2 < payload["mass_interval"][1]
    assert [payload["mass"], *payload["centre"]] == pytest.approx([2, 0.08, 0, 0.02], abs=0.02)
    assert 2.5 < push["start"] - DATE < 2.7
    assert push["link"] == payload["link"] == HOSTILE
    assert push["force"] == pytest.approx([0, 40, 0], abs=3)


def test_the_terminal_and_the_report_open_with_them(shift, cli, tmp_path):
    headline = "2 contacts and 1 payload in 4 s. Of the contacts, 1 came with a pick or a release."
    (path := tmp_path / "page.html").write_text("<!DOCTYPE html><title>What happened in before")
    lines = cli(*shift, "--report", path).out.splitlines()
    assert lines[0] == f"log.csv: {headline}"
    assert [float(line.split()[0]) for line in lines[2:5]] == pytest.approx([1, 1.6, 2.6], abs=0.2)
    opening = path.read_text().partition("</section>")[0]
    for words in (f"<h1>{headline}", "External effort", "mass (kg)", "no safety function"):
        assert words in opening
    assert HOSTILE not in opening
    assert html.escape(HOSTILE) in opening
