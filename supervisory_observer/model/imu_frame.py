"""Which frame of a description a logged IMU has, if it is on the base at all."""

import re

from ..data.body_signals import IMU
from .base import base_link, usual_imu
from .urdf import Urdf

UNUSED = "The logged IMU is not used: "
_PLAIN = re.compile(
    r"((base|body|trunk)[_-]?)?(imu)?([_-]?(link|frame|sensor|site))?", re.IGNORECASE
)
"""The names of a frame that suggest no other device, such as a camera, with an IMU of its own."""


def imu_frame(urdf: Urdf, stated: str, option: str) -> tuple[str | None, str]:
    """Return the IMU's link or site, or None if it is not on the base, and any warning.

    `stated` is the frame that its messages name, if any. `option` is how the user names another.
    """
    fixed, short = {part.name for part in urdf.base_parts}, stated.rpartition("/")[2]
    other = f"If it is fixed to the base, name its frame with {option}."
    for frame in (name for name in (stated, short) if name in urdf.frames):
        if urdf.frames[frame][0] in fixed:
            return frame, ""
        return None, f"{UNUSED}its frame '{frame}' moves with a joint. {other}"
    if not _PLAIN.fullmatch(short):
        return None, f"{UNUSED}the {urdf.kind} does not have its frame '{stated}'. {other}"
    if usual := usual_imu(urdf):
        said = f"The {urdf.kind} has no frame '{stated}', so the IMU is taken to have '{usual}'."
        return usual, said * bool(stated)
    if elsewhere := [name for name in urdf.frames if IMU in name.lower()]:
        return None, (
            f"{UNUSED}'{elsewhere[0]}' is not on the base. If the logged one is, name its frame "
            f"with {option}."
        )
    return base_link(urdf), (
        f"The {urdf.kind} has no frame with imu in its name, so the IMU is taken to have that "
        f"of '{base_link(urdf)}'. If it has another, name that with {option}."
    )
