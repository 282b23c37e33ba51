"""The text of the header."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

from ...model.terms.thermal import REFERENCE, SLOPE
from ...results.results import StoredResults
from .functions import TracedModel
from .tracing import in_c

HEADING = "/* The effort that a motion needs, by a model from supervisory_observer."
FRICTION_WIDTH = 0.01
"""The default speed over which friction passes through zero, in rad/s or m/s."""

_TEXT = """{heading}
 *
 * Each array has one value for each of {name}_joint_names, in that order. Positions are in rad or
 * m, and efforts in {unit}. Lags are left out, and other terms are taken as settled.{gaps}
 * The functions allocate nothing, have no loop and keep no state.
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

{functions}
#endif
"""

_PAYLOAD = """/* What the link below carries, beyond what the model holds. NULL is nothing. */
typedef struct {{
  double mass;       /* in kg */
  double centre[3];  /* in the link's frame, in m */
  double inertia[9]; /* about that centre, row by row, in kg m^2; zero for a point mass */
}} {name}_payload;

static const char *const {name}_payload_link = {link};
static const {name}_payload {name}_no_payload = {{0, {{0, 0, 0}}, {{0, 0, 0, 0, 0, 0, 0, 0, 0}}}};
"""

_FUNCTION = """/* {summary} */
static inline void {name}_{function}(
  {arguments})
{{
{body}
}}
"""


class _Function(NamedTuple):
    name: str
    summary: str
    inputs: tuple[str, ...]
    output: str
    trace: Callable[[TracedModel], list[Any]]


_MOTION = ("position", "velocity", "acceleration")
_EFFORT = _Function("effort", "The whole effort.", _MOTION, "effort", TracedModel.effort)
_LOADED = _EFFORT._replace(name="loaded_effort", summary="The whole effort, with a payload.")
_PARTS = (
    _Function(
        "gravity",
        "The effort that holds the robot still, with any spring, offset and ripple.",
        _MOTION[:1],
        "effort",
        TracedModel.gravity,
    ),
    _Function(
        "friction",
        "The effort that overcomes the drives' friction, under the load of gravity.",
        _MOTION[:2],
        "effort",
        TracedModel.friction,
    ),
    _Function(
        "mass_matrix",
        "The mass matrix with the drives' inertia, one row of joints after another.",
        _MOTION[:1],
        "matrix",
        TracedModel.mass_matrix,
    ),
)


def header_text(results: StoredResults, stem: str, width: float, link: str | None = None) -> str:
    """Return the header's text. Its identifiers begin with as much of `stem` as C allows. With a
    `link`, its functions take a payload on that."""
    name = identifier(stem)
    texts = [_function_text(_EFFORT, results, name, None)]
    if link:
        texts.append(_PAYLOAD.format(name=name, link=_literal(link)))
        texts.append(_function_text(_LOADED, results, name, link))
    texts += (_function_text(part, results, name, link) for part in _PARTS)
    return _TEXT.format(
        heading=HEADING,
        name=name,
        macro=name.upper(),
        unit={"V": "V", "A": "A", "duty": "duty"}.get(results.robot.effort_unit, "N m or N"),
        count=len(results.joints),
        gaps="".join(
            f"\n * Joint {j} was not identified, so its effort lacks the drive's part."
            for j, joint in enumerate(results.joints)
            if results.missing(joint)
        )
        + "".join(
            f"\n * The friction of joint {j} is that at {own[REFERENCE]:g} degrees Celsius."
            for j, own in enumerate(map(results.joint_values, results.joints))
            if own[SLOPE]
        ),
        width=width,
        names=",\n".join(f"  {_literal(joint)}" for joint in results.joints),
        functions="\n".join(texts),
    )


def identifier(stem: str) -> str:
    """Return a file's stem as a C identifier in lower case."""
    name = "_".join(re.findall("[a-z0-9]+", stem.lower()))
    return name if name[:1].isalpha() else f"model_{name}".rstrip("_")


def _function_text(function: _Function, results: StoredResults, name: str, link: str | None) -> str:
    model = TracedModel(results, f"{name.upper()}_FRICTION_WIDTH", link)
    outputs = function.trace(model)
    arguments = [f"const double *{each}" for each in function.inputs]
    used, lines = [f"{name}_joint_names", *function.inputs], []
    if link:
        arguments.append(f"const {name}_payload *payload")
        used.append(f"{name}_payload_link")
        lines.append(f"if (!payload) payload = &{name}_no_payload;")
    lines.append(f"{', '.join(f'(void){each}' for each in used)};")
    lines += model.tape.statements(outputs)
    lines += (f"{function.output}[{k}] = {in_c(x)};" for k, x in enumerate(outputs))
    return _FUNCTION.format(
        summary=function.summary,
        name=name,
        function=function.name,
        arguments=", ".join([*arguments, f"double *{function.output}"]),
        body="\n".join(f"  {line}" for line in lines),
    )


def _literal(text: str) -> str:
    """Return a C string literal. All but letters, digits and `_` is in octal, which leaves no
    quote, comment or trigraph."""
    data = text.encode("utf-8", "replace")
    escaped = re.sub(rb"\W", lambda found: b"\\%03o" % found[0][0], data)
    return f'"{escaped.decode()}"'
