"""What the simulators used for training ignore or refuse in a MuJoCo file.

The table follows the sources of MJX 4.2 on JAX, of MuJoCo Warp 4.2, and of mujoco-usd-converter
0.8, through which Isaac Lab 3.0 imports such a file. `benchmarks/mjx.py` tries the first two.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import mujoco
import numpy as np

from ..editing import append, edited, tag
from .document import parsed

MJX, WARP, ISAAC_LAB = "MJX on JAX", "MuJoCo Warp", "Isaac Lab's importer"
_NO_CONTACT = [
    *((round_, other) for round_ in ("ellipsoid", "cylinder") for other in ("box", "mesh")),
    *(("hfield", round_) for round_ in ("ellipsoid", "cylinder")),
]
"""The shapes that MJX cannot collide, each pair in the order of MuJoCo's types."""
_NO_INTEGRATOR = ("implicit", "discrete")
_NO_SENSOR = (
    *(f"{owner}limit{kind}" for owner in ("joint", "tendon") for kind in ("pos", "vel", "frc")),
    *("geomdist", "geomnormal", "geomfromto", "insidesite", "e_potential", "e_kinetic", "user"),
)


@dataclass(frozen=True)
class Gap:
    """Something that a file may hold and that some simulators lack."""

    what: str
    """Its name in a sentence. The kinds that were found replace any braces."""
    found: Callable[[Any], Any]
    """Returns whether a model has it, or a list of the kinds that it has."""
    refused: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()


def backend_remarks(model: Any) -> list[str]:
    """Return a remark each on what MJX, MuJoCo Warp and Isaac Lab make of a compiled model."""
    remarks = []
    for backend in (MJX, WARP, ISAAC_LAB):
        refused, ignored = lacking(model, backend)
        verbs = {"refuses": refused, "ignores": ignored}
        said = [f"{verb} {'; '.join(things)}" for verb, things in verbs.items() if things]
        remarks.append(f"{backend} {'. It '.join(said) or 'has no known gap for this file'}.")
    if _DELAY.found(model) or _PID.found(model):
        remarks[0] += " With --mjx, the actuators that are written have no delay and no <pid>."
    remarks[2] += " --isaac-lab writes actuators for it."
    return remarks


def with_options_for_mjx(data: bytes, model: Any) -> tuple[bytes, list[str]]:
    """Return a file in which options that MJX refuses give way to the nearest that it takes, and a
    remark on any. `model` is the file, compiled."""
    integrator, options = _name(mujoco.mjtIntegrator, model.opt.integrator), {}
    if integrator in _NO_INTEGRATOR or _has_implicit_drag(model):
        options["integrator"] = "Euler" if _has_fluid(model.opt) else "implicitfast"
    if _name(mujoco.mjtSolver, model.opt.solver) == "pgs":
        options["solver"] = "Newton"
    if _has_frictionless_cone(model):
        options["cone"] = "pyramidal"
    if not options:
        return data, []
    element = tag("option", options)  # the last one counts, wherever the others are
    said = f"MJX refuses the file's own options, so the copy ends with {element}."
    return edited(data, [append(data, parsed(data), element)]), [said]


def lacking(model: Any, backend: str) -> tuple[list[str], list[str]]:
    """Return what one simulator refuses in a compiled model, and what it silently ignores."""
    refused, ignored = list[str](), list[str]()
    for gap in GAPS:
        if backend in gap.refused + gap.ignored and (found := gap.found(model)):
            what = gap.what.format(", ".join(found)) if isinstance(found, list) else gap.what
            (refused if backend in gap.refused else ignored).append(what)
    return refused, ignored


def _has(*fields: str) -> Callable[[Any], bool]:
    """Return a test for a value other than zero in these fields. An older MuJoCo lacks some."""
    return lambda model: any(np.any(getattr(model, field, 0)) for field in fields)


def _among(values: Any, kind: Any, names: Iterable[str]) -> list[str]:
    """Return those of the names, in one of MuJoCo's enumerations, that are among the values."""
    present = {_name(kind, value) for value in np.unique(values)}
    return [name for name in names if name in present]


def _name(kind: Any, value: int) -> str:
    return str(kind(int(value)).name.partition("_")[2].lower())


def _flags(flags: int, kind: Any, *names: str) -> list[str]:
    return _among([int(bit) for bit in kind.__members__.values() if flags & int(bit)], kind, names)


def _contacts(model: Any) -> set[tuple[str, str, int, bool]]:
    """Return the kinds of contact that can occur: the two shapes, the dimension, and whether there
    is a margin. MJX prepares every pair of geoms that MuJoCo's filters let through."""
    active = np.flatnonzero(model.geom_contype | model.geom_conaffinity)
    geoms = active[np.array(np.triu_indices(len(active), 1))]
    bodies = np.sort(model.geom_bodyid[geoms], axis=0)
    welds = model.body_weldid[bodies]
    related = (model.body_weldid[model.body_parentid[welds]] == welds[::-1]).any(0) & welds.all(0)
    related &= not _flags(model.opt.disableflags, mujoco.mjtDisableBit, "filterparent")
    meet = (model.geom_contype[geoms] & model.geom_conaffinity[geoms[::-1]]).any(axis=0)
    excluded = np.isin((bodies[0] << 16) + bodies[1], model.exclude_signature)
    geoms = geoms[:, meet & ~excluded & ~related & (welds[0] != welds[1])]
    priority = model.geom_priority[geoms]
    sizes = np.where(priority >= priority[::-1], model.geom_condim[geoms], 0).max(axis=0)
    margins = np.append(model.geom_margin[geoms].any(axis=0), model.pair_margin != 0)
    types = np.sort(model.geom_type[np.hstack([geoms, [model.pair_geom1, model.pair_geom2]])], 0)
    rows = np.unique(np.vstack([types, np.append(sizes, model.pair_dim), margins]).T, axis=0)
    kind = mujoco.mjtGeom
    return {(_name(kind, a), _name(kind, b), int(size), bool(m)) for a, b, size, m in rows}


def _without_collision(model: Any) -> list[str]:
    pairs = sorted({contact[:2] for contact in _contacts(model)})
    return [" with ".join(pair) for pair in pairs if pair in _NO_CONTACT or "sdf" in pair]


def _has_mesh_margin(model: Any) -> bool:
    return any(margin and {a, b} & {"mesh", "hfield"} for a, b, _, margin in _contacts(model))


def _has_frictionless_cone(model: Any) -> bool:
    is_on = not _flags(model.opt.disableflags, mujoco.mjtDisableBit, "contact", "constraint")
    is_elliptic = _name(mujoco.mjtCone, model.opt.cone) == "elliptic"
    return is_on and is_elliptic and any(size == 1 for _, _, size, _ in _contacts(model))


def _has_implicit_drag(model: Any) -> bool:
    is_implicit = _name(mujoco.mjtIntegrator, model.opt.integrator) == "implicitfast"
    return is_implicit and _has_fluid(model.opt)


_has_fluid = _has("density", "viscosity", "wind")
_DELAY = Gap("the actuators' delay", _has("actuator_delay"), ignored=(MJX, ISAAC_LAB))
_PID = Gap(
    "actuators of the type {}",
    lambda m: _among(m.actuator_gaintype, mujoco.mjtGain, ("pid", "dcmotor", "so3")),
    refused=(MJX,),
    ignored=(ISAAC_LAB,),
)
GAPS = (
    _DELAY,
    _PID,
    Gap(
        "an actuator's own damping or armature",
        _has("actuator_damping", "actuator_dampingpoly", "actuator_armature"),
        ignored=(MJX, ISAAC_LAB),
    ),
    Gap(
        "a joint's polynomial damping or stiffness",
        _has("dof_dampingpoly", "jnt_stiffnesspoly"),
        ignored=(MJX, ISAAC_LAB),
    ),
    Gap(
        "the actuators' plugins",
        lambda m: (m.actuator_plugin >= 0).any(),
        refused=(WARP,),
        ignored=(MJX, ISAAC_LAB),
    ),
    Gap(
        "the transmission {}",
        lambda m: _among(m.actuator_trntype, mujoco.mjtTrn, ("slidercrank", "body")),
        refused=(MJX,),
    ),
    Gap("contacts of {}", _without_collision, refused=(MJX,)),
    Gap("a margin on contacts with a mesh or a height field", _has_mesh_margin, refused=(MJX,)),
    Gap('condim="1" under cone="elliptic"', _has_frictionless_cone, refused=(MJX,)),
    Gap("flexes", _has("nflex"), refused=(MJX,)),
    Gap(
        "sensors of the type {}",
        lambda m: _among(m.sensor_type, mujoco.mjtSensor, _NO_SENSOR),
        refused=(MJX,),
    ),
    Gap(
        'integrator="{}"',
        lambda m: _among(m.opt.integrator, mujoco.mjtIntegrator, _NO_INTEGRATOR),
        refused=(MJX,),
    ),
    Gap('a fluid under integrator="implicitfast"', _has_implicit_drag, refused=(MJX,)),
    Gap('solver="PGS"', lambda m: _name(mujoco.mjtSolver, m.opt.solver) == "pgs", (MJX, WARP)),
    Gap("noslip_iterations", lambda m: m.opt.noslip_iterations, ignored=(MJX,)),
    Gap(
        "the flag {}",
        lambda m: _flags(m.opt.enableflags, mujoco.mjtEnableBit, "override", "fwdinv"),
        refused=(MJX, WARP),
    ),
    Gap("the flag {}", lambda m: _flags(m.opt.enableflags, mujoco.mjtEnableBit, "energy"), (MJX,)),
    Gap(
        "disabling the flag {}",
        lambda m: _flags(m.opt.disableflags, mujoco.mjtDisableBit, "midphase", "autoreset"),
        refused=(WARP,),
    ),
    Gap("<option>, unless import_physics_scene is set", lambda _: True, ignored=(ISAAC_LAB,)),
)
