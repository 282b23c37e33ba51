"""Twins: finding them in a description, and what a joint borrows from them."""

from supervisory_observer import load_config
from supervisory_observer.model.configured import configured_robot
from supervisory_observer.model.twins import twins

LINK = """<link name="{name}"><inertial><origin xyz="0 {y} -0.1"/><mass value="{mass}"/>
<inertia ixx="{i}" iyy="{i}" izz="{i}" ixy="0" ixz="0" iyz="0"/></inertial></link>
<joint name="{name}" type="continuous"><parent link="{parent}"/><child link="{name}"/>
<origin xyz="0 {y} {z}"/><axis xyz="{axis}"/></joint>"""


def limb(names, side=1, masses=(2, 1, 0.5), length=0.2, parent="base"):
    axes, parents = (f"{side} 0 0", "0 1 0", "0 1 0"), (parent, *names)
    return "".join(
        LINK.format(name=n, parent=p, mass=m, i=m / 200, y=0.05 * side, z=-length, axis=a)
        for n, p, m, a in zip(names, parents, masses, axes, strict=False)
    )


def urdf(folder, *limbs):
    path = folder / "robot.urdf"
    path.write_text(f'<robot name="r"><link name="base"/>{"".join(limbs)}</robot>')
    return path


def groups(folder, joints, *limbs):
    keys = {"model": "rigid_joint", "sample_time": 0.01, "terms": "auto", "joints": list(joints)}
    found = twins(configured_robot(load_config(keys | {"urdf": urdf(folder, *limbs)})))
    return ["".join(group) for group in found]


def test_mirrored_limbs_are_twins_whatever_their_names_and_tools(tmp_path):
    limbs = limb("abc"), limb("zyx", side=-1, masses=(2, 1, 1.5)), limb("klm")
    assert groups(tmp_path, "abczyxklm", *limbs) == ["azk", "byl", "cxm"]
    assert groups(tmp_path, "abcz", *limbs) == ["az"]


def test_limbs_of_another_weight_or_length_are_no_twins(tmp_path):
    limbs = limb("abc"), limb("def", masses=(4, 2, 1)), limb("ghi", length=0.3)
    assert groups(tmp_path, "abcdefghi", *limbs) == []


def test_limbs_on_a_moving_body_are_twins(tmp_path):
    limbs = limb("w"), limb("ab", parent="w"), limb("cd", side=-1, parent="w")
    assert groups(tmp_path, "wabcd", *limbs) == ["ac", "bd"]
