"""Writes actuator settings for Isaac Lab, and the URDF that goes with them."""

import zlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from ..errors import SupervisoryObserverError, choices
from ..files import replacing, write_text
from ..outputs import beginning_with, check_outputs
from ..results.results import StoredResults
from .isaac_lab_asset import Asset, make_asset
from .isaac_lab_settings import actuator, events
from .plain_controller import further_parts
from .ranges import as_data, spreads
from .request import ExportRequest, Warn
from .scale import with_true_gains
from .whole import PLAIN_TERMS

FORMAT = 2
TITLE = "# Actuator settings for Isaac Lab, in SI units.\n"
HEADING = f"""{TITLE}# The names are those of Isaac Lab 3.0.
# Each entry of `actuators` holds the arguments of a DelayedPDActuatorCfg, with delays in
# physics steps. Each of `randomization` holds `params` for the events of those names, where
# `asset_cfg` stands for a SceneEntityCfg. `ranges` has every range, with delays in seconds.
"""
ANY_ASSET = (
    "They go with an asset whose links are without the drives, as a maker's are, and not with a "
    "copy from export --urdf. Add --urdf to this command for an asset with the identified links."
)
NO_ARMATURE = "Without a description the armature is unknown, and stays the asset's."
OWN_ASSET = (
    "They go with the asset {}, whose links are without the drives. The armature and the friction "
    "are in the settings alone, so use the two files together."
)


def write_isaac_lab(results: StoredResults, request: ExportRequest, warn: Warn) -> list[str]:
    """Write the actuator settings and any asset, and return the lines to tell the user."""
    settings_path, asset_path = _checked_paths(request)
    results, remarks = with_true_gains(request.scaled(results))
    if results.robot.effort_unit != "SI":
        raise SupervisoryObserverError(
            f"These results are in {results.robot.effort_unit}. "
            "Give --effort-scale, the N m for each."
        )
    estimates = {name: results.estimates[name] for name in results.joints}
    usable = [name for name, own in estimates.items() if own.usable or own.usable_in_simulation]
    if request.urdf:
        asset = make_asset(results, usable, request.urdf, request)
    else:
        asset = _users_own(results, usable, request.joints)
    for name, reason in asset.left_out.items():
        warn(f"Left out {name}: {reason}")
    if not (asset.joints or request.force):
        raise SupervisoryObserverError(
            "Nothing is written, as no joint is usable, for its effort or by its replay. --force "
            "writes a file without actuators."
        )
    text, said = _text(results, asset, request.physics_step), asset.remarks
    if asset_path:
        with replacing(asset_path) as draft:
            draft.write_bytes(asset.data)
            write_text(settings_path, HEADING + _mark(asset.data) + text)
        said = [OWN_ASSET.format(asset_path), *said]
    else:
        write_text(settings_path, HEADING + text)
    count = f"{len(asset.joints)} of {len(results.joints)}"
    return [
        f"Wrote the actuators of {count} joints to {settings_path}.",
        *said,
        *remarks,
        *_shortcomings(results, asset.joints, is_folded=bool(asset_path)),
    ]


def _checked_paths(request: ExportRequest) -> tuple[Path, Path | None]:
    """Return where the settings and any asset go, once it is sure that nothing is lost there."""
    settings, inputs, is_earlier = request.output, [request.results], beginning_with(TITLE)
    if not request.urdf:
        check_outputs([(settings, is_earlier)], inputs, request.force)
        return settings, None
    asset = settings.with_suffix(".urdf")
    settings = settings.with_suffix(".yaml") if settings == asset else settings
    if asset.resolve() == request.urdf.resolve():
        raise SupervisoryObserverError(
            f"Cannot write the asset to {asset}: that is the URDF to copy. Give -o another name."
        )

    def is_unchanged(path: Path) -> bool:
        return beginning_with(HEADING + _mark(path.read_bytes()))(settings)

    check_outputs([(settings, is_earlier), (asset, is_unchanged)], inputs, request.force)
    return settings, asset


def _mark(asset: bytes) -> str:
    return f"# They go with the URDF of the same name, whose checksum is {zlib.crc32(asset):08x}.\n"


def _users_own(results: StoredResults, usable: Sequence[str], names: Mapping[str, str]) -> Asset:
    """Return what stands for an asset that the user has, with the description's link names."""
    for name in (name for name in names if name not in results.joints):
        options = choices(name, results.joints)
        raise SupervisoryObserverError(f"--joint: there is no '{name}'. {options}")
    joints = {name: names.get(name, name) for name in usable}
    if len(set(joints.values())) < len(joints):
        raise SupervisoryObserverError("--joint: two joints are given the same name.")
    links = {name: body.parts[0].name for name, body in results.robot.links.mechanism.items()}
    left_out = {
        name: f"its model is not usable. {results.estimates[name].advice}".strip()
        for name in results.joints
        if name not in usable
    }
    return Asset(b"", joints, links, {}, left_out, [ANY_ASSET if links else NO_ARMATURE])


def _text(results: StoredResults, asset: Asset, step: float) -> str:
    settings: dict[str, Any] = {"format": FORMAT, "physics_step": step}
    settings |= {"actuators": {}, "randomization": {}, "ranges": {}}
    for name, own in spreads(results, asset.joints, asset.drives).items():
        theirs, limit = asset.joints[name], results.estimates[name].controller.get("effort_limit")
        sure = limit.value if limit and limit.status == "identified" else None
        settings["actuators"][theirs] = actuator(theirs, own, sure, step)
        settings["randomization"][theirs] = events(theirs, asset.links.get(name), own)
        settings["ranges"][theirs] = as_data(own)
    return yaml.safe_dump(settings, sort_keys=False, default_flow_style=None)


def _shortcomings(
    results: StoredResults, joints: Collection[str], is_folded: bool
) -> Iterator[str]:
    """Yield what the settings lack of these joints' models, and what is left to the user."""
    for name in joints:
        others = [term for term in results.terms(name) if term not in PLAIN_TERMS]
        if others and not is_folded:
            yield f"{name}: its friction is the equivalent one, and it lacks {', '.join(others)}."
        controller = results.estimates[name].controller
        values = {key: p.value for key, p in controller.items()}
        runs = results.runs if values else ()
        parts = [part for run in runs for part in further_parts(run, name, values)]
        parts += ["rate limit"] * ("rate_limit" in values)
        if (limit := controller.get("effort_limit")) and limit.status != "identified":
            parts.append("uncertain effort limit")
        if parts:
            lacking = " and ".join(dict.fromkeys(parts))
            yield f"{name}: the settings leave out its controller's {lacking}."
    if passive := [name for name in joints if name in results.robot.passive]:
        yield f"There is no motor in {', '.join(passive)}: set the stiffness and damping to zero."
    driven = (name for name in joints if name not in passive)
    lacking_gains = [name for name in driven if not results.estimates[name].controller]
    if given := [name for name in lacking_gains if results.robot.sensors[name].controller]:
        yield (
            f"The gains of {', '.join(given)} only served to rebuild the efforts: add them as the "
            "stiffness and damping."
        )
    if unknown := [name for name in lacking_gains if name not in given]:
        yield f"The logs show no gains of {', '.join(unknown)}: add your stiffness and damping."
    if results.robot.gravity_compensated:
        yield "The logged effort leaves out gravity: set disable_gravity on the asset."
