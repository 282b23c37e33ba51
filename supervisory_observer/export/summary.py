"""What an export into a robot's file tells its user, and records beside the copy."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from ..paper.wording import percent
from .differences import Differences, in_words
from .mass import total_mass
from .verification import Verified

CHANGED = 0.1
"""A mass that differs from the file's by more, relatively, is pointed out."""
_APPLIED = {
    "kp": "kp {:.4g}",
    "kd": "kd {:.4g}",
    "delay": "a delay of {:.4f} s",
    "rate_limit": "set points that change by at most {:.4g} a second",
    "effort_limit": "an effort within {:.4g}",
}


def unusable_in_words(found: Verified) -> Iterator[str]:
    """Yield which of the written values come from models that are not usable."""
    export = found.export
    if not (joints := unusable_joints(found)):
        return
    bodies = export.loading(joints).keys() - export.loading(export.joints.keys() - joints).keys()
    parts = (
        part.name for n, body in export.mechanism.items() if n in bodies for part in body.parts
    )
    links = ", ".join(name for name in parts if name in export.parts)
    yield (
        f"The values of {', '.join(joints)} come from models that are not usable."
        + f" So do the inertials of {links}." * bool(links)
        + " They are written because the file's own fit the logs even worse. Do not rely on them "
        "until you have mended what identify names."
    )


def unusable_joints(found: Verified) -> list[str]:
    """Return the written joints whose models are not usable for what the copy is measured by."""
    estimates = found.export.source.estimates
    replayed = [name for name in found.after.position if estimates[name].usable_in_simulation]
    return [n for n in found.export.joints if not (estimates[n].usable or n in replayed)]


def errors_in_words(found: Verified) -> Iterator[str]:
    """Yield a line for each joint, with its errors before and after."""
    export = found.export
    if found.after.position:
        yield (
            "Position errors are those of the recorded set points replayed in MuJoCo, on stretches "
            "that the export did not fit."
        )
    if found.after.effort.keys() - found.after.position.keys():
        yield (
            "Effort errors are those of the loaded file against the identified model, on stretches "
            "that the export did not fit."
        )
    for name in export.source.joints:
        if name in export.joints:
            yield f"{name}: {_of_a_written_joint(found, name)}"
        elif name in export.kept:
            before, after = _before_and_after(found, name)
            yield (
                f"{name} keeps the file's values, as the identified ones do no better. Its error "
                f"is {before} in the file, and {after} in the copy."
            )


def _of_a_written_joint(found: Verified, name: str) -> str:
    terms = ", ".join(found.export.joints[name].folded)
    if name not in found.after.deciding:
        return f"dropped {terms or 'nothing'}. The results hold no motion to tell the error by."
    before, after = _before_and_after(found, name)
    if name not in found.after.position:
        return (
            f"folded {terms or 'nothing'}, for an effort error of {after}. The file had {before}."
        )
    said = f"the position error falls from {before.partition(' ')[0]} to {after}."
    if math.isinf(found.before.position[name]):
        said = f"the position error is {after}, where the file diverges."
    offset = found.export.source.results.estimates[name].parameters.get("offset")
    if offset and offset.lower <= 0 <= offset.upper:  # every model has one, and this may be zero
        terms = ", ".join(term for term in found.export.joints[name].folded if term != "offset")
    return said + f" MuJoCo lacks its {terms}." * bool(terms)


def _before_and_after(found: Verified, name: str) -> list[str]:
    both, unit = (
        (found.before, found.after),
        "mm" if found.export.mechanism[name].slides else "mrad",
    )
    if name in found.after.position:
        return [f"{1e3 * each.position[name]:.3g} {unit}" for each in both]
    return [percent(round(each.effort[name], 5)) for each in both]


def changes_in_words(found: Verified, changes: Differences) -> Iterator[str]:
    """Yield every change, and what they do to the robot's masses."""
    yield from ["Changes, in SI units:", *in_words(changes)] if changes else ()
    masses = {name: own["mass"] for name, own in changes.get("link", {}).items() if "mass" in own}
    if masses:
        before, after = total_mass(found.export.file), total_mass(found.copy)
        yield f"The robot weighs {after:.4g} kg, for {before:.4g} kg in the file."
    ends = {name: (sum(own["before"]), sum(own["after"])) for name, own in masses.items()}
    if far := [
        f"{name} from {was:.3g} to {mass:.3g} kg"
        for name, (was, mass) in ends.items()
        if abs(mass - was) > max(CHANGED * was, 1e-6) and name not in found.copy.base
    ]:
        yield (
            f"Masses that change by over a tenth: {', '.join(far)}. The links are equivalents, "
            "not measurements."
        )


def left_to_the_user(found: Verified) -> Iterator[str]:
    """Yield how to apply what the file cannot hold of the controllers."""
    joints = {name: own.to_apply for name, own in found.export.joints.items() if own.to_apply}
    if not joints:
        return
    yield "The file cannot hold these parts of the controllers, so apply them as the replay did:"
    for name, own in joints.items():
        yield f"  {name}: {', '.join(_APPLIED[key].format(x) for key, x in own.items())}"
    if any("kp" in own for own in joints.values()):
        yield "Motors stay motors. At each step, give each the effort kp (set point - q) - kd v."
    if any("delay" in own for own in joints.values()):
        yield (
            "To apply a delay, pass the set points through a queue that holds the delay's worth of "
            "time steps. Do not delay the effort, since the feedback is not late."
        )


def written_entry(found: Verified, name: str) -> Mapping[str, Any]:
    """Return what the YAML file records of a joint that was written."""
    joint, parameters = found.export.joints[name], found.export.source.estimates[name].parameters
    entry: dict[str, Any] = {
        **joint.attributes,
        "folded": joint.folded,
        "error": found.after.effort.get(name),
    }
    entry["model"] = {key: parameter.value for key, parameter in parameters.items()}
    if name in found.after.position:
        before, after = found.before.position[name], found.after.position[name]
        entry["position_errors"] = {"before": before, "after": after}
    return entry | ({"to_apply": joint.to_apply} if joint.to_apply else {})


def written_values(found: Verified) -> dict[str, dict[str, float]]:
    """Return the values of each written joint's terms and controller, by their names in results."""
    terms, values = found.export.file.attributes.items(), {}
    for name, joint in found.export.joints.items():
        own = {term: joint.attributes[key] for term, key in terms if key in joint.attributes}
        held = {key: getattr(joint.servo, key) for key in ("kp", "kd", "delay") if joint.servo}
        values[name] = own | held | joint.to_apply
    return values
