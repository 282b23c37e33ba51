"""The one description of a robot, which the fit, predictions, the node and the exports share."""

import functools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ..compiled import Cube, Matrix
from ..data.body_signals import IMU, OF_A_FOOT, OF_THE_IMU
from ..data.joint_stream import JointStream
from ..data.sensor import Sensor
from ..data.stream import Stream, longest_gap
from ..data.trajectory import Channel
from ..errors import ConfigError, SupervisoryObserverError, choices
from ..paper.model import Layout
from ..paper.models.base import Gains, Model
from .base import Base
from .coupling import COUPLINGS
from .feet import Foot
from .joint_model import JointModel
from .links import EARTH_GRAVITY, Links
from .loads import CARRIED
from .parameters import PAYLOAD_KEYS, Key, Parameters
from .transmission import Drive, partners_in
from .units import Units
from .urdf import Urdf


@dataclass(frozen=True)
class Joint:
    """A joint that has a drive to identify."""

    drives: Sequence[Drive] = ()
    """The drives that it shares with other joints, or may share, in the order of their terms."""
    prismatic: bool = False
    reversed: bool = False
    """Whether its position and effort count the other way than the description's axis."""
    zero_offset: float = 0.0
    """What its position reads where the description has its zero."""
    includes_parent: float = 0.0
    """The share of its parent joint's position that its own includes."""
    passive: bool = False
    """Whether it has no motor, so that its effort is zero."""


@dataclass(frozen=True, eq=False)
class Robot:
    """A robot's structure: its joints with the terms that they may have, its links and a payload.

    A lone joint is a robot of one joint and no links. The values are apart, in `Parameters`. A
    user's own system stands in the place of one joint, so that it shares the fit and the node.
    """

    model_name: str
    """As the configuration's `model` has it."""
    model: Model
    sample_time: float
    joints: Mapping[str, Joint]
    sensors: Mapping[str, Sensor]
    """For each of `joints`, and for any other joint that is read from the logs."""
    links: Links = field(default_factory=lambda: Links({}))
    urdf: Urdf | None = None
    gravity: Sequence[float] = EARTH_GRAVITY
    gravity_compensated: bool = False
    """Whether the logged effort leaves out gravity, so that `links` are weightless."""
    payload_link: str | None = None
    effort_unit: str = "SI"
    """What the parameters have in place of N m or N, if not `SI`."""
    gains: Gains | None = None
    """Designed gains for its observers."""
    base: Base | None = None
    """The base, if it moves. `links` are then still those of a base that is held."""
    feet: Mapping[str, Foot] = field(default_factory=dict)
    """The links on which unknown forces act."""

    def __post_init__(self) -> None:
        if not self.urdf:
            return
        if (link := self.payload_link) and link not in self.urdf.links:
            options = choices(link, self.urdf.links)
            raise ConfigError(f"payload.link: the {self.urdf.kind} has no link '{link}'. {options}")
        if link and not self.links.locate(link):
            raise ConfigError(f"payload.link: '{link}' is fixed to the base.")

    @property
    def file_kind(self) -> str:
        """What messages call the robot's description: `URDF` or `MuJoCo file`."""
        return self.urdf.kind if self.urdf else "URDF"

    def described_by(
        self, urdf: Urdf, gravity: Sequence[float], compensated: bool, payload_link: str | None
    ) -> "Robot":
        """Return this robot with the links of a URDF."""
        urdf.require(self.joints, "The configured joints")
        frames = {
            name: (sign := -1.0 if joint.reversed else 1.0, -sign * joint.zero_offset)
            for name, joint in self.joints.items()
            if joint.reversed or joint.zero_offset
        }
        rules = {name: (name, *frame) for name, frame in frames.items()}
        for name, (leader, ratio, offset) in urdf.followers(self.joints).items():
            sign, shift = frames.get(leader, (1.0, 0.0))
            rules[name] = leader, ratio * sign, ratio * shift + offset
        included = {n: j.includes_parent for n, j in self.joints.items() if j.includes_parent}
        for name in (name for name in included if urdf.mechanism[name].parent not in self.joints):
            raise ConfigError(f"joint.{name}.includes_parent: its parent is not among the joints.")
        felt = np.array(gravity, dtype=float) * (not compensated)
        links = Links(urdf.mechanism, rules, felt, included)
        joints = {n: replace(j, prismatic=urdf.mechanism[n].slides) for n, j in self.joints.items()}
        scale = next(iter(self.sensors.values())).position_scale
        return replace(
            self,
            joints=joints,
            sensors=dict.fromkeys(links.joints, Sensor(position_scale=scale)) | dict(self.sensors),
            links=links,
            urdf=urdf,
            gravity=tuple(gravity),
            gravity_compensated=compensated,
            payload_link=payload_link,
        )

    def unbolted(self, imu: str | None, contacts: Mapping[str, str]) -> "Robot":
        """Return this robot with a base that moves, if `imu` names the frame of its IMU, and with
        a foot of the given kind on each link in `contacts`."""
        assert self.urdf
        if imu and self.gravity_compensated:
            raise ConfigError("imu: it does not go with gravity_compensated.")
        base = Base.described_by(self.urdf, imu) if imu else None
        feet = {
            link: Foot.described_by(self.urdf, self.links, link, kind, bool(base))
            for link, kind in contacts.items()
        }
        return replace(self, base=base, feet=feet)

    @functools.cached_property
    def all_links(self) -> Links:
        """The links together with the base and its six coordinates, if that moves."""
        return self.base.carrying(self.links) if self.base else self.links

    @property
    def walks(self) -> bool:
        """Whether it stands on its feet, so that the efforts show the base's mass too."""
        return bool(self.base and self.feet)

    @property
    def presses(self) -> bool:
        """Whether it touches something, and nothing but its efforts shows how hard."""
        return bool(self.feet and not (self.base or self.passive))

    @property
    def passive(self) -> list[str]:
        """The joints without a motor."""
        return [name for name, joint in self.joints.items() if joint.passive]

    @property
    def is_bolted(self) -> bool:
        """Whether its base is fixed, it touches nothing, and each joint has a motor."""
        return not (self.base or self.feet or self.passive)

    def unbolted_by(self, base: bool = True, feet: bool = True) -> str:
        """Return which it has of passive joints, a moving `base` and `feet`, in words."""
        kinds = {
            "a base that moves (imu)": base and self.base,
            "contacts": feet and self.feet,
            "joints without a motor (passive)": self.passive,
        }
        return " and ".join(words for words, there in kinds.items() if there)

    def refuse_unbolted(self, purpose: str, base: bool = True, feet: bool = True) -> None:
        """Raise if it has passive joints, a moving `base` or `feet`. False allows the last two."""
        if found := self.unbolted_by(base, feet):
            raise SupervisoryObserverError(f"{purpose} cannot take a robot with {found}.")

    @property
    def layout(self) -> Layout:
        """The names of a joint's signals and parameters."""
        return self.model.layout

    @property
    def joint_model(self) -> JointModel:
        """The model, for a robot that is no user's system."""
        assert isinstance(self.model, JointModel)
        return self.model

    @functools.cached_property
    def coordinates(self) -> list[str]:
        """Every joint whose motion bears on the efforts of `joints`, with those first."""
        partners = partners_in([drive for joint in self.joints.values() for drive in joint.drives])
        return list(dict.fromkeys([*self.joints, *self.links.joints, *partners]))

    @functools.cached_property
    def weighing_links(self) -> Links:
        """The links under gravity, for a payload that is new to the robot. A driver that leaves
        the links' weight out of its efforts does not know of that."""
        return replace(self.links, gravity=np.array(self.gravity, dtype=float))

    @functools.cached_property
    def legs(self) -> list[str]:
        """The joints between the base and the feet."""
        feet = {place[0] for link in self.feet if (place := self.links.locate(link))}
        return [name for name in self.joints if feet.intersection(self.links.moved_by(name))]

    @functools.cached_property
    def parts(self) -> list["Robot"]:
        """The robots that it falls into, none of which loads another: limbs, or lone joints."""
        if self.walks:
            return [self]
        parts = []
        for branch in self.links.branches():
            if joints := {n: joint for n, joint in self.joints.items() if n in branch.joints}:
                carrier = self.payload_link if branch.locate(self.payload_link or "") else None
                feet = {link: foot for link, foot in self.feet.items() if branch.locate(link)}
                parts.append(
                    replace(self, joints=joints, links=branch, payload_link=carrier, feet=feet)
                )
        lone = (name for name in self.joints if name not in self.links.joints)
        return parts + [replace(self, joints={name: self.joints[name]}) for name in lone]

    def part_with(self, joint: str) -> "Robot":
        """Return the one of its `parts` that has this joint."""
        return next(part for part in self.parts if joint in part.joints)

    def with_drives(self, terms: Mapping[str, Collection[str]]) -> "Robot":
        """Return the robot with only those coupled drives that are among each joint's `terms`."""
        joints = {}
        for name, joint in self.joints.items():
            tried = zip(COUPLINGS, joint.drives, strict=False)
            joints[name] = replace(
                joint, drives=[d if t.name in terms[name] else {} for t, d in tried]
            )
        return replace(self, joints=joints)

    def stream(self, max_gap: float | None = None) -> Stream:
        """Return a stream that puts its samples on the grid, with the signals its terms need."""
        step, max_gap = self.sample_time, longest_gap(self.sample_time, max_gap)
        if not self.layout.is_joint:
            return Stream.for_system(next(iter(self.joints)), self.layout, step, max_gap)
        driven, signals = list(self.joints), self.layout.optional_outputs
        encoders = filter(None, (self.sensors[name].link_joint for name in driven))
        sensors = {name: self.sensors[name] for name in (*self.coordinates, *encoders)}
        undriven = self.coordinates[len(driven) :]
        of_bodies = [Channel(IMU, name) for name in OF_THE_IMU if self.base]
        of_bodies += [Channel(link, name) for link in self.feet for name in OF_A_FOOT]
        stream = JointStream(
            sensors, driven, undriven, signals, step, max_gap, of_bodies, self.passive
        )
        stream.excerpt.watched = slice(len({*driven, *self.links.joints}))
        return stream

    def has_unit_in_doubt(self, joint: str) -> bool:
        """Return whether nothing says that a joint's logged position is in rad."""
        sensor = self.sensors[joint]
        slides = self.joints[joint].prismatic
        return not (
            sensor.position_scale
            or sensor.position_correction
            or sensor.measured == "velocity"
            or slides
        )

    def refuse_coupled_readings(self, purpose: str) -> None:
        """Raise if a joint's reading includes its parent's, for a use that needs the URDF's own."""
        if names := ", ".join(self.links.included):
            raise SupervisoryObserverError(
                f"{purpose} cannot take includes_parent, which {names} has: its drive turns with "
                f"two of the {self.file_kind}'s joints."
            )

    def is_prismatic(self, joint: str) -> bool:
        """Return whether one of its `coordinates` is known to slide."""
        return joint in self.joints and self.joints[joint].prismatic

    def units(self, joint: str) -> Units:
        """Return the units of a joint's parameters."""
        return Units(self.effort_unit, self.joints[joint].prismatic)

    def keys_bearing_on(self, joint: str, keys: Iterable[Key]) -> list[Key]:
        """Return those of these parameters that a joint's effort depends on."""
        links = {self.links.names[body] for body in self.links.moved_by(joint)}
        owners = {"joint": {joint}, "link": links, "payload": {""} if self.payload_link else set()}
        return [key for key in keys if not key.is_nuisance and key.owner in owners[key.kind]]

    def own_keys(self, keys: Iterable[Key]) -> set[Key]:
        """Return those of these parameters that belong to its joints, its links or its payload."""
        payload = [""] if self.payload_link else []
        owners = {"joint": self.joints, "link": self.all_links.names, "payload": payload}
        return {key for key in keys if key.owner in owners[key.kind]}

    def masses(self, bodies: Matrix) -> Cube:
        """Return the sets of bodies whose efforts are a motion's `loads`: these bodies and, if the
        terms have a payload, a unit of each of its inertial parameters."""
        return np.concatenate([bodies[None], self._carried])

    def loaded_bodies(self, parameters: Parameters, joint: str | None = None) -> Matrix:
        """Return the inertial parameters of the links, with the payload as a part of them.

        Each joint may have its own `urdf_scale`. The bodies are as this `joint` feels them or, by
        default, as the median one does.
        """
        joints = {name: parameters.joints[name] for name in ([joint] if joint else self.joints)}
        scale = np.median([own.get("urdf_scale", 1.0) for own in joints.values()])
        weights = [scale, *map(Parameters(joints).__getitem__, PAYLOAD_KEYS)]
        masses = self.masses(parameters.inertials(self.links))
        return np.tensordot(weights[: len(masses)], masses, 1)

    @functools.cached_property
    def _carried(self) -> Cube:
        count = 10 if CARRIED.name in self.layout.terms else 0
        return self.links.carried(self.payload_link or "")[:count]
