"""Two pendulums on one base, as a URDF and as runs with known drives."""

import numpy as np

from supervisory_observer import Recording

LIMB = """<link name="{0}_link"><inertial><origin xyz="0 0 -0.3"/><mass value="2"/>
<inertia ixx="0.01" iyy="0.01" izz="0.01" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{0}" type="continuous"><parent link="base"/><child link="{0}_link"/>
<origin xyz="0 {1} 0"/><axis xyz="0 1 0"/></joint>"""
TWINS = f"""<robot name="twins"><link name="base"/>
{LIMB.format("left", 0.2)}{LIMB.format("right", -0.2)}</robot>"""


def swung(seed, **coulombs):
    """Return a run of the limbs, each with an armature of 0.1 and a viscous friction of 0.8."""
    rng, time = np.random.default_rng(seed), np.arange(1200) / 100
    positions, efforts = {}, {}
    for name, coulomb in coulombs.items():
        rates, sizes = rng.uniform([0.7, 2, 5], [1.5, 4, 8]), np.array([0.6, 0.3, 0.08])
        phase = rates * time[:, None]
        q, v = np.sin(phase) @ sizes, np.cos(phase) @ (sizes * rates)
        a = -np.sin(phase) @ (sizes * rates**2)
        effort = (0.19 + 0.1) * a + 0.8 * v + coulomb * np.sign(v) + 2 * 9.81 * 0.3 * np.sin(q)
        positions[name], efforts[name] = q, effort + rng.normal(0, 0.02, len(time))
    return Recording(time, positions, efforts)
