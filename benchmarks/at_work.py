"""A watched arm at work: real touches, a cold morning, payloads and pushes.

python -m benchmarks.at_work [touches] [friction] [weights] [cell] [--models FOLDER] [--seeds N]

touches   a real UR5 that is pushed by hand through a force sensor, also from its bare URDF
friction  the real UR10e's check run, with more friction added to its efforts
weights   real arms' check runs, with the effort of a payload added for a third of each
cell      `benchmarks.cell`: a simulated UR10e that picks, places and is pushed
"""

import argparse
import json
import os
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from supervisory_observer import Recording, load_results, read_recording
from supervisory_observer.online.watch.tracker import Watch
from supervisory_observer.online.watch.wrench import Wrench

from . import cell, yardstick
from .contacts import model_of, watched

DATA = Path(os.environ.get("SUPERVISORY_OBSERVER_DATA", "."))
PUSHED, TOUCHED, AROUND = 20.0, 10.0, 0.3
"""The sensor shows a push from the first force on, in N. Time counts as untouched if it has been
below the second for the third, in s, before and after."""


def touches(models: Path, _: int) -> None:
    folder = DATA / "contact" / "ur5_pushed"
    stored = model_of(folder, models)
    cases = [(stored, path) for path in sorted(folder.glob("check*.csv"))]
    for model, path in [*cases, (folder / "robot.urdf", cases[-1][1])]:
        columns, log = yardstick.read(path), read_recording(path)
        time, forces = log.time, []
        contacts, watch = watched(model, log, forces_of(forces) if model == stored else None)
        sensor = np.array([columns.get(f"ft/force_{a}", 0 * time) for a in "xyz"]).T
        force = np.linalg.norm(sensor - np.median(sensor, axis=0), axis=1)
        force = np.convolve(force, np.ones(12) / 12, "same")
        inside = np.zeros(len(time), dtype=bool)
        for contact in contacts:
            inside |= (time >= contact.start / 1e9) & (time <= contact.end / 1e9)
        pushes = np.flatnonzero(np.diff(1 * (force > PUSHED), prepend=0, append=0)).reshape(-1, 2)
        reach = 2 * round(AROUND / watch.config.sample_time) + 1
        untouched = np.convolve(force > TOUCHED, np.ones(reach), "same") == 0
        links = [contact.link for contact in contacts]
        print(
            f"{model.name}, {path.stem}: {sum(inside[a:b].any() for a, b in pushes)} of "
            f"{len(pushes)} pushes meet a contact, and contacts hold "
            f"{inside[untouched].mean():.1%} of the untouched time. Of {len(links)} contacts, "
            f"{links.count(watch.payload_link)} are on the last link, {links.count(None)} on none."
        )
        if forces and not len(pushes):
            print(f"  The wrench's force is at most {max(forces):.0f} N, and over 50 N in", end=" ")
            print(f"{np.mean(np.array(forces) > 50):.1%} of the readings.")


def forces_of(forces: list[float]) -> Callable[[Watch], None]:
    """A listener that notes the size of the wrench's force."""

    def note(watch: Watch) -> None:
        if watch.readings:
            wrench, _ = Wrench(watch.config, watch.robot)(watch.positions(), watch.readings)
            forces.append(float(np.linalg.norm(wrench[:3])))

    return note


def with_more(path: Path, effort: Callable[[yardstick.Run], np.ndarray]) -> Recording:
    """The log, with `effort(run)` added to its efforts."""
    run, log = yardstick.Run(path), read_recording(path)
    for name, more in zip(run.joints, effort(run).T, strict=True):
        log.effort[name] += np.interp(log.time, run.time, more)
    return log


def friction(models: Path, _: int) -> None:
    folder = DATA / "arms" / "ur10e"
    results = load_results(model := model_of(folder, models))
    for share in (0.12, 0.3, -0.2):
        log = with_more(folder / "check.csv", lambda r, s=share: s * results.friction(r.q, r.v))
        contacts, _ = watched(model, log)
        lasting = sum(contact.end - contact.start for contact in contacts) / 1e9
        print(f"ur10e, {share:+.0%} friction: {len(contacts)} contacts, of {lasting:.1f} s in all")


def weights(models: Path, _: int) -> None:
    for name, mass in (("ur10e", 3), ("xmate7", 3), ("kuka_lwr4", 2), ("panda", 1), ("baxter", 2)):
        folder = DATA / "arms" / name
        results = load_results(model := model_of(folder, models))
        run = yardstick.Run(path := sorted(folder.glob("check*.csv"))[0])
        pick, release = np.quantile(run.time, [1 / 3, 2 / 3])
        loaded, empty = (results.carrying(m, (0, 0, 0.05)) for m in (mass, 0))
        more = loaded.effort(run.q, run.v, run.a) - empty.effort(run.q, run.v, run.a)
        more[(run.time < pick) | (run.time > release)] = 0.0
        carries = watched(model, with_more(path, lambda _, more=more: more))[1].carries
        print(f"{name}, {mass} kg:" + " not weighed" * (not carries))
        for c in carries:
            end = f"{c.end / 1e9 - release:.2f}" if c.end else "no"
            print(
                f"  {c.mass:.2f} kg ({c.mass_interval[0]:.2f} to {c.mass_interval[1]:.2f}), "
                f"{c.start / 1e9 - pick:.2f} s after the pick and {end} s after the release"
            )


def in_the_cell(models: Path, seeds: int) -> None:
    for seed in range(1, seeds + 1):
        urdf, folder = DATA / "arms" / "ur10e" / "robot.urdf", models / f"cell_{seed}"
        if not folder.exists():
            cell.record(urdf, folder, seed)
            (folder / "robot.urdf").write_bytes(urdf.read_bytes())
        truth, masses = json.loads((folder / "truth.json").read_text()), []
        contacts, watch = watched(
            model_of(folder, models),
            read_recording(folder / "picks.csv"),
            lambda w, masses=masses: masses.append((w.stamp / 1e9, w.carry.mass if w.carry else 0)),
        )
        true = np.array([[c["start"], c["end"], c["mass"]] for c in truth["carries"]])
        loaded, empty = (np.interp(true[:, k] + 1, *np.transpose(masses)) for k in (0, 1))
        errors = np.abs(loaded - true[:, 2])
        weighed = (errors < np.maximum(0.05 * true[:, 2], 0.1)) & (empty == 0)
        found = [
            (watch.robot.links.locate(push["link"])[0], contact.link)
            for push in truth["pushes"]
            for contact in contacts
            if 0 <= contact.start / 1e9 - push["start"] <= 0.2
        ]
        right = sum(watch.robot.links.names[body] == link for body, link in found)
        print(
            f"seed {seed}: {weighed.sum()} of {len(true)} carries weighed and released within 1 s, "
            f"at most {errors.max():.3f} kg off, in {len(watch.carries)} carries. {len(found)} of "
            f"{len(truth['pushes'])} pushes found within 0.2 s, {right} on the right link. "
            f"{len(contacts)} contacts in all."
        )


CASES = {"touches": touches, "friction": friction, "weights": weights, "cell": in_the_cell}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", metavar="CASE")
    parser.add_argument("--models", type=Path, help="keep the fitted models here, and reuse them")
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with tempfile.TemporaryDirectory() as temporary:
        for name in arguments.cases or CASES:
            CASES[name](arguments.models or Path(temporary), arguments.seeds)


if __name__ == "__main__":
    main()
