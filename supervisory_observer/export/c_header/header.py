"""The text of the header."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ...compiled import Matrix
from ...data.motion import Motion
from ...model import newton_euler
from ...model.equation import Equation
from ...model.links import Links
from ...model.loads import CARRIED
from ...model.transmission import others_in_drives
from ...results.results import StoredResults
from .tracing import Tape, Traced, in_c

HEADING = "/* The effort that a motion needs, by a model from supervisory_observer."
FRICTION_WIDTH = 0.01
"""The default speed over which friction passes through zero, in rad/s or m/s."""

_TEXT = """{heading}
 *
 * Each array has one value for each of {name}_joint_names, in that order. Positions are in rad or
 * m, and efforts in {unit}. Lags are left out, and other terms are taken as settled.{gaps}
 * The function allocates nothing, has no loop and keeps no state.
 */
#ifndef {macro}_H
#define {macro}_H

#include <math.h>

#define {macro}_JOINTS {count}

/* Friction goes with tanh(velocity / width). Define a positive width of your own beforehand. */
#ifndef {macro}_FRICTION_WIDTH
#define {macro}_FRICTION_WIDTH {width!r}
#endif

static const char *const {name}_joint_names[{macro}_JOINTS] = {{
{names}
}};

static inline void {name}_effort(
  const double *position, const double *velocity, const double *acceleration, double *effort)
{{
  (void){name}_joint_names, (void)position, (void)velocity, (void)acceleration;
{body}
}}

#endif
"""


def header_text(results: StoredResults, stem: str, width: float) -> str:
    """Return the header's text. Its identifiers begin with as much of `stem` as C allows."""
    name = identifier(stem)
    tape = Tape()
    efforts = _efforts(results, tape, tape.value(f"({name.upper()}_FRICTION_WIDTH)"))
    lines = tape.statements(efforts) + [f"effort[{j}] = {in_c(x)};" for j, x in enumerate(efforts)]
    return _TEXT.format(
        heading=HEADING,
        name=name,
        macro=name.upper(),
        unit={"V": "V", "A": "A", "duty": "duty"}.get(results.robot.effort_unit, "N m or N"),
        count=len(efforts),
        gaps="".join(
            f"\n * Joint {j} was not identified, so its effort lacks the drive's part."
            for j, joint in enumerate(results.joints)
            if results.missing(joint)
        ),
        width=width,
        names=",\n".join(f"  {_literal(joint)}" for joint in results.joints),
        body="\n".join(f"  {line}" for line in lines),
    )


def identifier(stem: str) -> str:
    """Return a file's stem as a C identifier in lower case."""
    name = "_".join(re.findall("[a-z0-9]+", stem.lower()))
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def _efforts(results: StoredResults, tape: Tape, width: Traced) -> list[Traced]:
    """Return each joint's effort, from running its terms on traced numbers."""
    robot, efforts = results.robot, []
    states = {
        name: [tape.value(f"{kind}[{j}]") for kind in ("position", "velocity", "acceleration")]
        for j, name in enumerate(results.joints)
    }
    motions = {name: Motion.of(q, v, a, width) for name, (q, v, a) in states.items()}
    for name, joint in robot.joints.items():
        motion, values, part = motions[name], results.joint_values(name), robot.part_with(name)
        motion.others = others_in_drives(joint.drives, motions)
        terms = robot.joint_model.equation.at(values).terms
        equation = Equation(term for term in terms if term is not CARRIED)
        if links := part.links:
            # The payload joins the links. The tape holds each value once, so joints share the work.
            loads = _link_efforts(links, part.loaded_bodies(results.values, name), states)
            motion.loads, values["urdf_scale"] = loads[[links.joints.index(name)]], 1.0
        efforts.append(equation.effort(equation.inform(motion, values), values))
    return efforts


def _link_efforts(links: Links, bodies: Matrix, states: Mapping[str, list[Traced]]) -> Any:
    """Return the links' efforts. Whatever their geometry makes zero drops out of the code."""
    tree, mapping, bodies = (table.astype(object) for table in (links.tree, links.mapping, bodies))
    motion = np.array([states.get(name, 3 * [0.0]) for name in links.joints], dtype=object).T
    work = np.zeros((len(tree), newton_euler.WORK), object)
    efforts = np.zeros(len(links.joints), object)
    newton_euler.set_state(mapping, motion[:, :, None], 0, work)
    newton_euler.place(tree, work)
    newton_euler.move(tree, tuple(links.gravity.tolist()), work)
    newton_euler.bear(tree, mapping, bodies, work, efforts)
    return efforts


def _literal(text: str) -> str:
    """Return a C string literal. All but letters, digits and `_` is in octal, which leaves no
    quote, comment or trigraph."""
    data = text.encode("utf-8", "replace")
    escaped = re.sub(rb"\W", lambda found: b"\\%03o" % found[0][0], data)
    return f'"{escaped.decode()}"'
