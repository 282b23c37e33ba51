"""What every kind of log offers, and what a reader asks of one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ...errors import LogError
from ...paper.model import Layout
from ..batch import SETPOINT, TEMPERATURE, VELOCITY_SETPOINT, Batch
from ..transport import JOINT_STATES, Transport

UNNAMED = "joint"
"""The name of a joint that neither the log nor a configuration names."""
JOINT_LAYOUT = Layout(
    (),
    ("position", "velocity"),
    ("effort",),
    ("position",),
    ("velocity", "link_position", TEMPERATURE),
)
BAG_FILE = re.compile(r".*\.(db3|mcap|bag|bag\.active)(\.zstd?)?", re.IGNORECASE)
MAX_COLUMNS = 20_000
STAND_INS = {"position": ("velocity",), "effort": (SETPOINT, VELOCITY_SETPOINT)}


@dataclass(frozen=True)
class ColumnRule:
    """`NAME=SOURCE` or `NAME=SOURCE*FACTOR`: which column of a table holds a channel."""

    name: str
    source: str
    factor: str | None
    recorded: bool = False
    """Whether it comes from a configuration, and so may have been made for another log."""

    def __str__(self) -> str:
        return f"{self.name}={self.source}" + (f"*{self.factor}" if self.factor else "")

    @classmethod
    def parse(cls, text: str) -> "ColumnRule":
        match = re.fullmatch(r"\s*([^=]+?)\s*=\s*(.+?)\s*(?:\*\s*([-+.\w]+)\s*)?", text)
        if not match:
            raise LogError(f"--column {text}: write NAME=SOURCE or NAME=SOURCE*FACTOR.")
        return cls(match[1], match[2], match[3])


@dataclass(frozen=True)
class Request:
    """What to read from a log."""

    joints: tuple[str, ...] = ()
    """The joints to read. Empty for all that the log holds."""
    layout: Layout = JOINT_LAYOUT
    transport: Transport = JOINT_STATES
    rules: tuple[ColumnRule, ...] = ()
    topic: str | None = None
    input_topic: str | None = None
    stamps: Literal["header", "receive"] = "header"
    sample_time: float | None = None
    links: tuple[str, ...] = ()
    """Further names whose positions are wanted: those of link encoders."""
    needs_inputs: bool = True
    stand_ins: Mapping[str, Sequence[str]] = field(default_factory=lambda: STAND_INS)
    """For a required channel, those that will do in its place."""
    recorded_input_topic: str | None = None
    """A configuration's input topic, which a log need not have."""
    sample_rate: float | None = None
    """The rate of a table that has no time, in Hz."""
    effort_unit: str | None = "SI"
    """What the efforts of `joints` are expected in. None where any unit will do."""
    order: tuple[str, ...] = ()
    """The joints that numbered columns stand for, if there are as many. By default `joints`."""
    with_imu: bool = True
    """Whether an IMU's own topic is of any use."""
    imu_topic: str | None = None
    recorded_imu_topic: str | None = None
    """A configuration's topic of the IMU, which a log need not have."""
    feet: tuple[str, ...] = ()
    """The links that a vendor's numbered feet may be, the likeliest first."""

    def __post_init__(self) -> None:
        if self.sample_rate is not None and not 1e-4 <= self.sample_rate <= 1e6:
            raise LogError(
                f"The sample rate, {self.sample_rate:g}, is not within 0.0001 to 1e6 Hz."
            )

    @property
    def required(self) -> tuple[str, ...]:
        """The channels without which a log is refused."""
        return self.layout.required if self.needs_inputs else self.layout.outputs

    def missing_from(self, channels: Collection[str]) -> list[str]:
        absent = (name for name in self.required if name not in channels)
        return [name for name in absent if set(self.stand_ins.get(name, ())).isdisjoint(channels)]


class Log(ABC):
    """An open log. Iterate over it for its batches."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.warnings: list[str] = []
        self.progress = 0.0
        """The share that has been read."""
        self.topics: dict[str, str] = {}
        """A bag's topics with their types."""
        self.topic: str | None = None
        """The topic that the measurements are read from."""
        self.has_input_topic = False
        self.time_in_doubt = False
        """Whether its time may as well be a count of the rows."""
        self.rules: tuple[ColumnRule, ...] = ()
        """The rules that were applied, with each source by its name."""

    @abstractmethod
    def __iter__(self) -> Iterator[Batch]: ...

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
