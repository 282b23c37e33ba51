"""The columns of a drive's command: their names, their units, and those that are something else."""

import json
import math

import numpy as np
import pytest

from supervisory_observer import SupervisoryObserverError
from supervisory_observer.data.batch import COMMAND
from supervisory_observer.data.logs.log import ColumnRule, Request
from supervisory_observer.data.logs.opening import read_log
from supervisory_observer.data.recording import collected


@pytest.fixture
def read(tmp_path):
    """Read a table whose k-th column after the time holds k, or else the cells given by name."""

    def run(header, *rules, cells=None, rows=6, **more):
        names = header.split(",")
        columns = [(cells or {}).get(name, [k] * rows) for k, name in enumerate(names, 1)]
        table = zip(np.arange(rows) / 100, *columns, strict=True)
        lines = [f"time,{header}", *(",".join(map(str, row)) for row in table)]
        (path := tmp_path / "log.csv").write_text("\n".join(lines) + "\n")
        request = Request(rules=tuple(map(ColumnRule.parse, rules)), **more)
        run.warnings = []
        run.log = collected(read_log(path, request, run.warnings.append))
        return {
            f"{joint}/{name}".removeprefix("joint/"): values[0]
            for name, own in run.log.signals.items()
            for joint, values in own.items()
        }

    return run


@pytest.mark.parametrize(
    "names",
    [
        "setpoint,velocity_setpoint,feedforward,kp,kd",
        "q_des,dq_des,tau_ff,Kp,Kd",
        "target_q,target_qd,torque_ff,k_p,k_d",
        "goal_position,goal_velocity,effort_feedforward,stiffness,damping",
        "position_reference,velocity_reference,feedforward_torque,kp_gain,kd_gain",
        "Target Position,targetVelocity,Tau-FF,KP,KD",
        "p_des,v_des,t_ff,kp,kd",
    ],
)
@pytest.mark.parametrize(("form", "joint"), [("{}", ""), ("a/{}", "a/"), ("{}_0", "joint_0/")])
def test_each_part_is_found_by_its_usual_names(read, names, form, joint):
    found = read(",".join(map(form.format, ["q", *names.split(",")])))
    assert found == {joint + name: k for k, name in enumerate(["position", *COMMAND], 1)}
    assert not read.warnings


@pytest.mark.parametrize(
    ("header", "channel", "factor"),
    [
        ("pos [deg],goal,target_velocity", "velocity_setpoint", math.pi / 180),
        ("pos [deg],vel [rpm],target_velocity", "velocity_setpoint", math.pi / 30),
        ("pos [deg],goal,target_velocity [rad/s]", "velocity_setpoint", 1),
        ("pos,effort,target [rpm]", "velocity_setpoint", math.pi / 30),
        ("pos,effort [mNm],tau_ff", "feedforward", 1e-3),
        ("pos,current_mA,tau_ff", "feedforward", 1),
        ("pos [deg],goal,kp", "kp", 1),
        ("pos,goal,kp [Nm/deg]", "kp", 180 / math.pi),
        ("pos,goal,kd [N m s/deg]", "kd", 180 / math.pi),
    ],
)
def test_a_part_has_its_own_unit_or_that_of_its_counterpart(read, header, channel, factor):
    assert read(header)[channel] == pytest.approx(3 * factor)


@pytest.mark.parametrize("drive", ["effort", "setpoint"])
@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("kp", ["high"] * 6),
        ("target_velocity", ["", "", "fast", "fast", "slow", 1]),
        ("kd", ["12:00:00"] * 6),
        ("tau_ff [V]", [1] * 6),
        ("kp [%]", [1] * 6),
        ("kp,kp", None),
        ("stiffness", None),
        ("target_moment,target_current", None),
    ],
)
def test_a_column_that_is_something_else_is_passed_over(read, drive, name, cells):
    assert read(f"position,{drive},{name}", cells={name: cells} if cells else {}) == {
        "position": 1,
        drive: 2,
    }
    assert [name.split(",")[0] in said for said in read.warnings] == [True] * (drive != "effort")


def test_stray_text_is_missing_in_a_gain_and_refused_where_the_log_needs_the_column(read):
    cells = {"kp": [3] * 699 + ["auto"]}
    read("position,effort,kp", cells=cells, rows=700)
    assert np.isnan(read.log.signals["kp"]["joint"]).nonzero()[0].tolist() == [699]
    assert read.warnings == ["Text under 'kp' is taken as missing."]
    with pytest.raises(SupervisoryObserverError, match="line 701 has 'auto' under 'kp'"):
        read("position,effort,kp", "kp=kp", cells=cells, rows=700)
    with pytest.raises(SupervisoryObserverError, match="line 7 has 'x' under 'goal'"):
        read("position,goal", cells={"goal": [1] * 5 + ["x"]})


def test_rows_that_end_before_a_gain_and_arrays_of_another_length_still_read(tmp_path):
    (rows := tmp_path / "a.csv").write_text("t,q,tau,kp\n0,1,2,9\n0.1,1,2\n0.2,1,2,8\n0.3,1,2\n")
    arrays = {"t": [0, 0.1, 0.2, 0.3], "q": [1] * 4, "tau": [2] * 4, "kp": [5, 6], "tau_ff": [0, 1]}
    (lists := tmp_path / "a.json").write_text(json.dumps(arrays))
    ragged, short = (collected(read_log(path, Request())) for path in (rows, lists))
    assert ragged.effort["joint"].tolist() == short.effort["joint"].tolist() == [2] * 4
    assert ragged.signals["kp"]["joint"][[0, 2]].tolist() == [9, 8]
    assert short.signals.keys().isdisjoint({"kp", "feedforward"})


def test_a_gain_on_rows_of_its_own_holds_until_it_is_set_again(read):
    moving = ["", 1, 1, "", 1, 1, 1, 1, 1, 1, 1, 1]
    cells = {"position": moving, "goal": moving, "kp": [5, "", "", 7, *[""] * 8]}
    read("position,goal,kp", cells=cells, rows=12)
    assert read.log.signals["kp"]["joint"].tolist() == [5, 5, *[7] * 8]


def test_a_wheel_is_found_alone_and_beside_other_joints(read):
    assert read("velocity,target_velocity") == {"velocity": 1, "velocity_setpoint": 2}
    assert read("vel,target", "velocity_setpoint=target") == {"velocity": 1, "velocity_setpoint": 2}
    found = read("arm/position,arm/effort,wheel/velocity,wheel/vel_cmd,fan/velocity")
    assert (read.log.joints, found["wheel/velocity_setpoint"]) == (("arm", "wheel"), 4)
    found = read("q_0,q_des_0,dq_1,dq_des_1", order=("arm", "wheel"))
    assert (found["arm/setpoint"], found["wheel/velocity_setpoint"]) == (2, 4)


@pytest.mark.parametrize("channel", COMMAND)
def test_rules_name_each_part_for_one_joint_or_for_all(read, channel):
    assert read("q,tau,x", f"{channel}=x*2")[channel] == 6
    header = "a/q,a/tau,b/q,b/tau,a/x,b/x"
    assert [read(header, f"{channel}=x")[f"{j}/{channel}"] for j in "ab"] == [5, 6]
    assert read(header, f"b/{channel}=a/x", stand_ins={})[f"b/{channel}"] == 5
    numbered = read("e0,tau0,e1,tau1,x0,x1", "position=e", f"{channel}=x", order=("a", "b"))
    assert [numbered[f"{j}/{channel}"] for j in "ab"] == [5, 6]


def test_one_gain_may_serve_all_joints_and_no_column_serves_two_channels(read):
    found = read("a/q,a/goal,b/q,b/goal,gain", "kp=gain")
    assert (found["a/kp"], found["b/kp"], read.warnings) == (5, 5, [])
    assert read("q,tau_ff", "effort=tau_ff") == {"position": 1, "effort": 2}


def test_unused_parts_of_a_command_get_one_warning(read):
    read(",".join(f"{name}_{k}" for k in range(6) for name in ("q", "q_des", "tau_cmd", "ki")))
    (said,) = read.warnings
    assert "'tau_cmd_0', 'ki_0' and 10 more" in said
    assert "--column NAME=SOURCE" in said
    read("a/q,a/tau,a/ki,b/q,b/goal,b/speedLimit,b/integralGain")
    (said,) = read.warnings
    assert "used: 'b/integralGain'." in said


@pytest.mark.parametrize(
    ("header", "more"),
    [
        ("position,effort,tau_cmd,ki", {}),
        ("position,goal,offset,preference,kick,diff", {}),
        ("position,effort,reference,commanded_effort", {}),
        ("target_arm/position,target_arm/goal,target_arm/temperature", {}),
        ("a/q,a/goal,b/q,b/goal,b/ki", {"joints": ("a",)}),
        ("position,effort,goal,kp", {"stand_ins": {}}),
        ("/s/a/q,/s/a/goal,/cmd_vel/x", {"topic": "/s"}),
    ],
)
def test_other_logs_stay_quiet(read, header, more):
    read(header, **more)
    assert not read.warnings
