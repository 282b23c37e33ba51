"""What an export says of MJX, MuJoCo Warp and Isaac Lab. `benchmarks/mjx.py` runs the first two."""

import pytest
from support import skip_or_fail

try:
    import mujoco
except ImportError:
    skip_or_fail("MuJoCo, the [mujoco] extra, is not installed")

from benchmarks.constructs import FILES
from supervisory_observer.export.mjcf.backends import backend_remarks, with_options_for_mjx

WHOLE = "has no known gap"


@pytest.mark.parametrize(
    ("construct", "mjx", "warp", "lab"),
    [
        ("what export writes", WHOLE, WHOLE, "ignores <option>"),
        ("delay", "ignores the actuators' delay. With --mjx", WHOLE, "the actuators' delay"),
        ("pid", "refuses actuators of the type pid. With --mjx", WHOLE, "of the type pid"),
        ("actuator armature", "ignores an actuator's own", WHOLE, "an actuator's own"),
        ("polynomial damping", "ignores a joint's polynomial", WHOLE, "polynomial"),
        ("plugin", "ignores the actuators' plugins", "refuses the actuators' plugins", "plugins"),
        ("adhesion", "refuses the transmission body", WHOLE, ""),
        ("cylinder on a box", "refuses contacts of cylinder with box", WHOLE, ""),
        ("cylinder that meets no box", WHOLE, WHOLE, ""),
        ("cylinder paired with a box", "refuses contacts of cylinder with box", WHOLE, ""),
        ("mesh with a margin", "refuses a margin", WHOLE, ""),
        ("elliptic, frictionless", 'refuses condim="1"', WHOLE, ""),
        ("elliptic, with friction", WHOLE, WHOLE, ""),
        ("limit sensor", "refuses sensors of the type jointlimitfrc", WHOLE, ""),
        ("implicit", 'refuses integrator="implicit"', WHOLE, ""),
        ("PGS", 'refuses solver="PGS"', 'refuses solver="PGS"', ""),
        ("noslip", "ignores noslip_iterations", WHOLE, ""),
        ("energy", "refuses the flag energy", WHOLE, ""),
        ("autoreset", WHOLE, "refuses disabling the flag autoreset", ""),
    ],
)
def test_each_simulator_has_its_own_remark(construct, mjx, warp, lab):
    try:
        model = mujoco.MjModel.from_xml_string(FILES[construct])
    except ValueError:
        if mujoco.mj_version() >= 4_002_000:
            raise
        pytest.skip("this MuJoCo is older than the construct")
    of_mjx, of_warp, of_lab = backend_remarks(model)
    assert of_mjx.startswith(f"MJX on JAX {mjx}")
    assert of_warp.startswith(f"MuJoCo Warp {warp}")
    assert lab in of_lab


def test_geoms_of_a_parent_and_its_child_do_not_meet():
    body = '<body name="{}"><joint/><geom type="{}" size=".1 .1 .1"/>{}</body>'
    inner = body.format("middle", "cylinder", "{}")

    def said(innermost, more=""):
        chain = body.format("first", "box", inner.format(innermost))
        text = f"<mujoco><worldbody>{chain}</worldbody>{more}</mujoco>"
        return backend_remarks(mujoco.MjModel.from_xml_string(text))[0]

    last = body.format("last", "cylinder", "")
    assert WHOLE in said("")
    assert "cylinder with box" in said(last)
    assert WHOLE in said(last, '<contact><exclude body1="last" body2="first"/></contact>')


@pytest.mark.parametrize(
    "construct", ["elliptic, frictionless", "implicit", "fluid", "PGS", "plain"]
)
def test_options_that_mjx_refuses_give_way(construct):
    text = FILES[construct]
    data, said = with_options_for_mjx(text.encode(), mujoco.MjModel.from_xml_string(text))
    model = mujoco.MjModel.from_xml_string(data.decode())
    assert WHOLE in backend_remarks(model)[0]
    assert bool(said) == (data != text.encode()) == (construct != "plain")
    assert model.opt.density == (1.2 if construct == "fluid" else 0)
