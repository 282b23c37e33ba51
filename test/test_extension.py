"""A new term is one file, and a new signal reaches it with no change on the way."""

import json
import subprocess
import sys

import pytest

TERM = """
from ..term import EFFORT, Role, Term, signed, within

TERM = Term(
    name="warming",
    equation="warming (temperature - 20) sign(q')",
    summary="Friction that changes with the temperature.",
    parameters=(signed("warming", EFFORT, "a longer run"),),
    role=Role.FRICTION,
    signals=("temperature",),
    regressor=lambda m, _: [(m.signals.get("temperature", 20.0) - 20.0) * m.direction],
    bounds=lambda peak: {"warming": within(peak.effort)},
    prior=lambda size: [size.effort / 20],
)
"""
PROGRAM = """
import contextlib, importlib.util, io, json, sys
import numpy as np

spec = importlib.util.find_spec("supervisory_observer.model.terms")
spec.submodule_search_locations.append(".")
sys.modules[spec.name] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[spec.name])

import supervisory_observer as so
from supervisory_observer.cli.main import main
from supervisory_observer.data.recording import in_batches
from supervisory_observer.model.closed_loop import left_out
from supervisory_observer.online.watch.start import with_model
from supervisory_observer.online.watch.tracker import Watch

time = np.arange(0, 20, 0.005)
def wave(t, k):
    return sum(r ** (k - 1) * np.sin(r * t + k * np.pi / 2) for r in (1.1, 2.9))
heat, v = 40 + 20 * np.sin(0.4 * time), wave(time + 0.0025, 1)
effort = 0.3 * wave(time + 0.0025, 2) + v + (1.5 - 0.02 * (heat - 20)) * np.sign(v)
effort += np.random.default_rng(0).normal(0, 0.02, len(time))
log = so.Recording(time, wave(time, 0), effort)
log = log.replaced(log.signals | {"temperature": {"joint": heat}})
results = so.identify(log)
results.save("results.json")
results = so.load_results("results.json")
watch = Watch(so.load_config(with_model({"model_file": "results.json", "learn": False})))
outside = []
watch.listener = lambda _: outside.extend(r.external for r in watch.readings.values() if r.parts)
for batch in in_batches(log):
    watch.push(batch)
with contextlib.redirect_stdout(io.StringIO()) as said:
    main(["export", "results.json", "--isaac-lab", "-o", "lab.yaml"])
    main(["export", "results.json", "--c-header", "-o", "model.h"])
print(json.dumps({
    "value": results.parameters["joint/warming"],
    "predicted": float(np.median(np.abs(results.predict(log)["joint"] - effort))),
    "live": float(np.median(np.abs(outside))),
    "left out": left_out(results.robot, results.values.joints["joint"]),
    "said": said.getvalue(),
}))
"""


def test_a_term_of_the_temperature_works_everywhere_or_is_said_to_be_left_out(tmp_path):
    (tmp_path / "warming.py").write_text(TERM)
    words = [sys.executable, "-c", PROGRAM]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)
    assert found["value"] == pytest.approx(-0.02, rel=0.03)
    assert max(found["predicted"], found["live"]) < 0.03
    assert found["left out"] == ["warming"]
    assert "it lacks warming" in found["said"]
    assert "The function has no temperature" in found["said"]
