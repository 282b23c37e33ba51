"""Each part of a controller, given or found, in the fit, the closed loop and the live estimator."""

import numpy as np
import pytest
from servo_robots import DRIVE, KD, KP, Rig
from small_arm import URDF
from support import write_table

from supervisory_observer import Recording, identify, load_results
from supervisory_observer.data.controller.rebuilt import Controller, RebuiltEffort

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TRUTH = {"inertia": 0.05, "viscous": 0.3, "coulomb": 0.2}
PERIOD, H, GAINS = 0.005, 0.0005, ["--kp", 20, "--kd", 0.7]
TIME = np.arange(2400) * PERIOD
SINES = np.sin(np.outer(TIME, [0.9, 2.3, 5.1, 10.7])) @ [0.6, 0.35, 0.15, 0.05]
SPEEDS, STEPS = np.gradient(SINES, PERIOD), np.random.default_rng(0).uniform(-1, 1, 16).repeat(150)
STIFFNESS, PUSH = 20 + 10 * np.sign(np.sin(1.2 * TIME)), 0.4 * np.sin(5.4 * TIME)


def run(law, weight=1.2, **logged):
    """A pendulum under `law(sample, position, velocity, state)`, whose commands come 6 ms late."""
    q, v, state, rows = 0.0, 0.0, {}, []
    for k in range(10 * len(TIME)):
        rows.append((q, v))
        effort = law(max((k - 12) // 10, 0), q, v, state)
        free = v + H * (effort - TRUTH["viscous"] * v - weight * np.sin(q)) / TRUTH["inertia"]
        grip = H * TRUTH["coulomb"] / TRUTH["inertia"]
        v = free - min(max(free, -grip), grip)
        q += H * v
    position, velocity = np.array(rows[::10]).T + np.random.default_rng(1).normal(
        0, 5e-5, (2, 2400)
    )
    return {
        "time": TIME,
        **({"position": position} if weight else {"velocity": velocity}),
        **logged,
    }


def pid(ki, limit=np.inf, start=0.0):
    def law(k, q, v, state):
        state["i"] = min(max(state.get("i", start) + ki * H * (SINES[k] - q), -limit), limit)
        return 20 * (SINES[k] - q) - 0.7 * v + state["i"]

    return law


def trapezoid(k, q, v, state):
    place, speed = state.get("place", 0.0), state.get("speed", 0.0)
    wanted = np.sign(STEPS[k] - place) * min(3.0, (2 * 20.0 * abs(STEPS[k] - place)) ** 0.5)
    state["speed"] = speed + min(max(wanted - speed, -20.0 * H), 20.0 * H)
    state["place"] = place + H * state["speed"]
    return 20 * (place - q) - 0.7 * v


def wheel(k, q, v, state):
    state["i"] = state.get("i", 0.0) + 6 * H * (SPEEDS[k] - v)
    return 0.8 * (SPEEDS[k] - v) + state["i"]


def full(k, q, v, state):
    return STIFFNESS[k] * (SINES[k] - q + (SPEEDS[k] - v) / 30) + PUSH[k]


def with_speed(k, q, v, state):
    return 20 * (SINES[k] - q) + 0.7 * (SPEEDS[k] - v)


WHOLE = {"velocity_setpoint": SPEEDS, "feedforward": PUSH, "kp": STIFFNESS, "kd": STIFFNESS / 30}
CASES = {
    "full command": (lambda: run(full, setpoint=SINES, **WHOLE), [], [], {"kp": 30}),
    "given integral": (lambda: run(pid(10), setpoint=SINES), [*GAINS, "--ki", 10], [], {"ki": 10}),
    "wind-up": (
        lambda: run(pid(40, 0.5), setpoint=SINES),
        GAINS,
        ["integral_action"],
        {"ki": 40, "integral_limit": 0.5},
    ),
    "profile": (
        lambda: run(trapezoid, setpoint=STEPS),
        GAINS,
        ["profile"],
        {"rate_limit": 3, "acceleration_limit": 20},
    ),
    "unlogged velocity set point": (
        lambda: run(with_speed, setpoint=SINES),
        GAINS,
        ["velocity_feedforward"],
        {"velocity_feedforward": 1},
    ),
    "unused velocity set point": (
        lambda: run(pid(0), setpoint=SINES, velocity_setpoint=SPEEDS),
        GAINS,
        ["velocity_feedforward"],
        {"velocity_feedforward": 0},
    ),
    "velocity loop": (
        lambda: run(wheel, 0.0, velocity_setpoint=SPEEDS),
        ["--kp", 0.8],
        ["integral_action"],
        {"kp": 0, "kd": 0.8, "ki": 6},
    ),
}


def assert_true(estimate):
    found = {name: estimate["equivalent"][name] for name in TRUTH}
    assert {name: p["value"] for name, p in found.items()} == pytest.approx(TRUTH, rel=0.06)
    assert estimate["usable"]


@pytest.mark.parametrize("name", CASES)
def test_a_part_works_in_the_fit_the_closed_loop_and_live(cli, tmp_path, name):
    columns, flags, causes, controller = CASES[name]
    log, saved = write_table(tmp_path / "log.csv", **columns()), tmp_path / "r.json"
    found = cli("identify", log, *flags, "-o", saved, "--json").json["estimates"]["joint"]
    assert_true(found)
    assert found["causes"] == causes
    values = {key: found["controller"][key]["value"] for key in controller}
    assert values == pytest.approx(controller, rel=0.05)
    said = cli("predict", saved, log, "--closed-loop").out
    # A wheel's integral has to make up for its start, which leaves the position a little behind.
    assert float(said.split()[-2]) < (25 if name == "velocity loop" else 0.5), said
    assert cli("replay", log, "--model", saved, "--json").json["contacts"] == []
    cli("init", log, *flags, "-o", tmp_path / "c.yaml")
    assert_true(
        cli("replay", log, "--config", tmp_path / "c.yaml", "--json").json["estimates"]["joint"]
    )


def test_each_run_has_an_integral_of_its_own_and_the_offset_stays_open():
    runs = (run(pid(30, start=start), setpoint=SINES) for start in (0.6, -0.5, 0.1))
    logs = [Recording(TIME[:800], x["position"][:800], setpoint=SINES[:800]) for x in runs]
    found = identify(*logs, config={"control.kp": 20, "control.kd": 0.7}).estimates["joint"]
    assert found.parameters["gravity_sin"].value == pytest.approx(1.2, rel=0.03)
    assert (found.held_out_error < 0.02, found.parameters["offset"].status) == (True, "uncertain")


def test_a_whole_configuration_that_lacks_a_part_is_told_so(cli, tmp_path):
    log, config = (
        write_table(tmp_path / "a.csv", **run(pid(30), setpoint=SINES)),
        tmp_path / "c.yaml",
    )
    cli("init", log, *GAINS, "--ki", 0, "-o", config)
    config.write_text(config.read_text().replace("control.ki: 0.0", ""))
    found = cli("identify", log, "--config", config, "--json").json["estimates"]["joint"]
    assert (found["usable"], found["causes"]) == (False, ["integral_action"])
    assert float(found["advice"].split("--ki joint=")[1].split()[0]) == pytest.approx(30, rel=0.03)


def test_the_effort_column_may_be_the_feedforward():
    def law(k, q, v, state):
        return 20 * (SINES[k] - q) - 0.7 * v + PUSH[k]

    log = Recording(TIME, run(law)["position"], PUSH, setpoint=SINES)
    config = {"control": {"kp": 20, "kd": 0.7, "effort_is_feedforward": True}}
    assert_true(identify(log, config=config).document["estimates"]["joint"])


def test_stored_runs_keep_the_whole_command(tmp_path):
    log = Recording(TIME, run(full)["position"], setpoint=SINES, **WHOLE)
    identify(log).save(tmp_path / "r.json")
    (stored,) = load_results(tmp_path / "r.json").runs
    for signal, logged in WHOLE.items():
        assert stored.series(signal, "joint") == pytest.approx(logged, abs=2e-3)


def test_a_rebuilt_effort_does_not_depend_on_the_batches():
    law = Controller(20, 0.7, 3.0, 3.0, (0.004, 0.008), 30, 0.5, 20.0, 1.0)
    commands = np.column_stack([STEPS, np.full((2400, 4), np.nan)])
    signals = commands, 0.9 * SINES, np.full(2400, np.nan), np.zeros(2400, dtype=bool)
    whole, pieces = RebuiltEffort(law, PERIOD)(True, *signals), RebuiltEffort(law, PERIOD)
    parts = [pieces(not k, *(x[k : k + 7] for x in signals)) for k in range(0, 2400, 7)]
    assert np.array_equal(np.concatenate(parts), whole)


def arm_log(rig, tmp_path):
    columns = {name: x for name, x in rig.log(0).items() if not name.endswith("/effort")}
    return write_table(tmp_path / "log.csv", **columns), "--urdf", URDF


def test_gravity_that_the_driver_adds_is_found(cli, tmp_path):
    log = arm_log(Rig(weightless=True), tmp_path)
    found = cli("identify", *log, "--kp", KP, "--kd", KD, "--json").json
    assert found["model"]["gravity_compensated"]
    for estimate in found["estimates"].values():
        assert estimate["causes"] == ["gravity"]
        assert estimate["equivalent"]["coulomb"]["value"] == pytest.approx(0.5, rel=0.05)


def test_an_unloaded_joint_takes_the_others_gain_and_its_friction_stays_open(cli, tmp_path):
    found = cli("identify", *arm_log(Rig(), tmp_path), "--kp", "auto", "--json").json["estimates"]
    for estimate in found.values():
        assert estimate["controller"]["kp"]["value"] == pytest.approx(KP, rel=0.05)
    turret, shoulder = (found[name]["equivalent"]["coulomb"] for name in ("turret", "shoulder"))
    assert (turret["status"], "--kp JOINT=" in found["turret"]["advice"]) == ("uncertain", True)
    assert shoulder["lower"] < DRIVE["frictionloss"] < shoulder["upper"] < turret["upper"]
