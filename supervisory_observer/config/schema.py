"""Every setting, with its type, default, range and description."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PrivateAttr

from ..paper.space import Scheme, Spacing

MAX_OBSERVERS = 2**20
MAX_PARAMETERS = 32
MAX_JOINTS = 256
MAX_LINKS = 64
"""The moving links of an arm whose links are estimated."""
PAYLOAD = "payload"
"""The name of the payload's estimate, beside those of the joints."""
MAX_MEMORY = 1_000_000
"""The most motion that may be stored, in steps."""
TOPIC = r"^/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*$"


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] == bounds[1]:
        raise ValueError("the bounds are equal; a fixed value goes under known")
    if bounds[0] > bounds[1]:
        raise ValueError(f"the bounds are reversed; write [{bounds[1]}, {bounds[0]}]")
    return bounds


def not_zero(value: float) -> float:
    """Return a factor, or refuse it for being zero."""
    if value == 0:
        raise ValueError("it must not be zero")
    return value


Number = Annotated[float, Field(ge=-1e15, le=1e15)]
Bounds = Annotated[tuple[Number, Number], AfterValidator(_ordered)]
Seconds = Annotated[float, Field(ge=-10, le=10)]
Scale = Annotated[Number, AfterValidator(not_zero)]


class Section(BaseModel):
    """A group of settings, which is immutable and refuses unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        protected_namespaces=(),
    )


class Sampling(Section):
    """The settings of the policy that samples parameter values."""

    policy: Literal["adaptive", "static", "dynamic", "direct"] = "adaptive"
    """How parameter values are sampled. Only `adaptive` gives confidence intervals."""
    memory: float | None = Field(default=None, gt=0)
    """adaptive: how much motion is stored to look back on, in s. By default 30, but no fewer than
    8,000 steps and no more than 120,000."""
    observers: int | None = Field(default=None, ge=2, le=MAX_OBSERVERS)
    """static, dynamic: the most observers to run. By default ten to the power of the number of
    parameters, up to 1,024."""
    scheme: Scheme = "auto"
    """static, dynamic: how samples are laid out. `auto` is a grid where that has four points or
    more on each axis."""
    spacing: Spacing = "auto"
    """static, dynamic, direct: `log` spaces positive ranges logarithmically, and `auto` those of
    two decades or more."""
    forgetting: float | None = Field(default=None, ge=0, lt=1)
    """static, dynamic, direct: the share of a monitoring signal that is left after a step. By
    default a signal remembers one dwell time."""
    dwell_time: float | None = Field(default=None, gt=0, le=1e6)
    """dynamic, direct: the time between resamplings, in s. By default 1,000 sample times."""
    zoom: float = Field(default=0.8, gt=0, lt=1)
    """dynamic: the factor by which the sampled set shrinks."""
    noise_margin: float = Field(default=0.0, ge=0, le=1)
    """dynamic: what is added to the radius of the set, as a fraction of each parameter's range."""
    sized_for: float | None = Field(default=None, gt=0, le=1)
    """static, dynamic: the margin that these settings were found to reach, as a fraction of each
    parameter's range. `size` writes it. Without it, too few observers get a warning."""
    bandwidth: float | None = Field(default=None, gt=0)
    """static, dynamic, direct: the bandwidth of a joint's observers without a gains file, in
    rad/s. By default 100, or 0.3 / `sample_time` if that is less."""


class Stream(Section):
    """The settings for the stamps of incoming samples, and the gaps between them."""

    stamps: Literal["header", "receive"] = "header"
    """The time of a message: its header's stamp, or when it was received or recorded."""
    max_gap: float | None = Field(default=None, gt=0)
    """The longest gap that is bridged, in s. A longer one restarts the state. By default 0.05, or
    five sample times if that is more."""


class Control(Section):
    """The joints' controller, from which an effort that was not logged is rebuilt."""

    kp: float | None = Field(default=None, gt=0, le=1e15)
    """For logs with set points and no effort: the controller's effort for a unit of position error.
    The effort is then rebuilt by the controller's law, and a logged one is ignored."""
    kd: float = Field(default=0.0, ge=0, le=1e15)
    """Its effort for a unit of velocity error."""
    ki: float | None = Field(default=None, ge=0, le=1e15)
    """Its effort for a unit of the error's integral. With 0, `identify` does not look for any."""
    integral_limit: float | None = Field(default=None, gt=0, le=1e15)
    """The largest effort that the integral winds up to."""
    loop: Literal["position", "velocity"] = "position"
    """A `velocity` loop follows a velocity set point. Its gain is `kd` or, without that, `kp`."""
    velocity_feedforward: float | None = Field(default=None, ge=0, le=10)
    """The share of the velocity set point that acts. Where none is logged, that is the set point's
    rate. By default a `velocity_setpoint` acts in full, and there is no other."""
    effort_is_feedforward: bool | None = None
    """Whether the effort that comes with the set points is a feedforward effort."""
    limit: float | None = Field(default=None, gt=0, le=1e15)
    """The largest effort that it gives. A logged effort is cut off there too, in the log's unit."""
    rate_limit: float | None = Field(default=None, gt=0, le=1e15)
    """The fastest that it lets the set point change, in rad/s or m/s."""
    acceleration_limit: float | None = Field(default=None, gt=0, le=1e15)
    """The most that it lets the set point accelerate on its way to each goal, in rad/s^2 or
    m/s^2."""
    delay: tuple[Seconds, Seconds] = (0.0, 0.0)
    """The least and the most by which a set point may act late, in s. `init` estimates it.
    A set point holds until the next, so a smooth one that acts at once is half a step early."""


class Payload(Section):
    link: str | None = None
    """The URDF's link that carries a payload. Naming one has the payload estimated."""
    mass: Bounds = (0.0, 20.0)
    """Bounds on its mass, in kg."""
    reach: float = Field(default=0.5, gt=0, le=1000)
    """How far its centre may lie from the link's origin along each axis, in m."""


class Reading(Section):
    """The settings that say where a log has its signals."""

    columns: tuple[str, ...] = Field(default=(), max_length=2048)
    """Rules as for `--column`, with each source by its name. A log without it goes by the usual
    names."""
    sample_rate: float | None = Field(default=None, ge=1e-4, le=1e6)
    """The rate of a table that has no time, in Hz."""
    topic: str | None = None
    """The topic to read from a log, where that is not the node's `topic`."""
    input_topic: str | None = None
    """A bag's topic with the commanded effort."""
    imu_topic: str | None = Field(default=None, pattern=TOPIC)
    """The topic with the base's `sensor_msgs/Imu`, in a bag or live. By default it is one of a
    usual name, such as `imu/data`, or the only one."""


class Noise(Section):
    input: float = Field(default=0.01, ge=0)
    """The bound on the disturbance of each input, for `design` and the simulator."""
    measurement: float = Field(default=5e-5, ge=0)
    """The bound on the noise of each measurement, for `design` and the simulator."""


class Design(Section):
    """The settings for the design of observer gains."""

    decay_rate: float | None = Field(default=None, gt=0)
    """The least rate at which the state error dies out, in 1/s. By default the squared error
    halves at every step, as in the paper; for a joint it is the default `sampling.bandwidth`."""
    kappa_x: float = Field(default=0.1, gt=0)
    """The paper's weight on the state error."""
    measurement_weight: float = Field(default=5.0, gt=0)
    """`design` minimises `kappa_v + measurement_weight * kappa_w`."""


class Simulation(Section):
    truth: dict[str, Number] = {}
    """The true value of a parameter. By default it is drawn from within its bounds."""
    duration: float = Field(default=30.0, gt=0, le=1e7)
    """The length of the log that `simulate` writes, in s."""
    amplitude: float = Field(default=1.0, ge=0, le=1e6)
    """Scales the simulated motion of a joint, or the input of another model."""
    seed: int = Field(default=0, ge=0)
    """Seeds the true values, the motion and the noise."""
    payload_mass: float = Field(default=0.0, ge=0, le=1e6)
    """A point mass that a simulated arm picks up at `payload.link`, in kg."""
    payload_centre: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    """Where that lies in the link's frame, in m."""
    payload_time: float = Field(default=0.0, ge=0)
    """When it is picked up, in s."""
    payload_duration: float | None = Field(default=None, gt=0)
    """How long it is carried, in s. By default it is never released."""
    push_link: str | None = None
    """A link of a simulated arm that is pushed once, at its origin."""
    push_force: tuple[Number, Number, Number] = (0.0, 0.0, 0.0)
    """The force of that push in the base's frame, in N."""
    push_time: float = Field(default=0.0, ge=0)
    """When it begins, in s."""
    push_duration: float = Field(default=1.0, gt=0, le=1e7)
    """How long it lasts, in s. It rises and falls in a quarter of that each."""


class JointOverrides(Section):
    """The settings of one joint, which take precedence over the shared ones."""

    bounds: dict[str, Bounds] = Field(default={}, max_length=MAX_PARAMETERS)
    """Bounds for this joint alone. They replace shared bounds or a shared known value."""
    known: dict[str, Number] = {}
    """A fixed value for this joint alone. It replaces shared bounds or a shared known value."""
    effort_scale: Scale | None = None
    """`effort_scale` for this joint alone."""
    position_scale: Scale | None = None
    """`position_scale` for this joint alone."""
    kp: float | None = Field(default=None, gt=0, le=1e15)
    """`control.kp` for this joint alone."""
    kd: float | None = Field(default=None, ge=0, le=1e15)
    """`control.kd` for this joint alone."""
    ki: float | None = Field(default=None, ge=0, le=1e15)
    """`control.ki` for this joint alone."""
    integral_limit: float | None = Field(default=None, gt=0, le=1e15)
    """`control.integral_limit` for this joint alone."""
    loop: Literal["position", "velocity"] | None = None
    """`control.loop` for this joint alone."""
    velocity_feedforward: float | None = Field(default=None, ge=0, le=10)
    """`control.velocity_feedforward` for this joint alone."""
    acceleration_limit: float | None = Field(default=None, gt=0, le=1e15)
    """`control.acceleration_limit` for this joint alone."""
    limit: float | None = Field(default=None, gt=0, le=1e15)
    """`control.limit` for this joint alone."""
    rate_limit: float | None = Field(default=None, gt=0, le=1e15)
    """`control.rate_limit` for this joint alone."""
    effort_wrap: float | None = Field(default=None, gt=0, le=1e30)
    """`effort_wrap` for this joint alone."""
    prismatic: bool | None = None
    """`prismatic` for this joint alone."""
    reversed: bool = False
    """Whether its position and effort count the other way than the URDF's axis."""
    zero_offset: float = Field(default=0.0, ge=-1e6, le=1e6)
    """What its position reads where the URDF has its zero, in rad or m."""
    includes_parent: float = Field(default=0.0, ge=-100, le=100)
    """The share of its parent joint's reading that its own includes, as behind a belt or a
    parallelogram. Its effort and its parent's are then the motors'."""
    passive: bool = False
    """Whether it has no motor. Its effort is then zero, whatever is logged."""
    logged_as: str | None = Field(default=None, min_length=1)
    """The name under which the data has this joint, where joints are mixed up."""
    position_correction: float | None = Field(default=None, gt=0, le=1e15)
    """A factor on its position once that is in rad or m, as for a share of the joint's range that
    was taken for degrees."""
    position_wrap: float | None = Field(default=None, gt=0, le=1e30)
    """The span at which its position's counter overflows, in the log's unit. A turn needs none."""
    motion_window: float | None = Field(default=None, gt=0, le=10)
    """The time over which its logged motion is a moving average, in s. The effort is then averaged
    likewise."""
    effort_sign_bit: float | None = Field(default=None, gt=0, le=1e30)
    """For an effort that is logged as a magnitude: what is added where it is negative, such as
    1,024 counts."""
    effort_range: Bounds | None = None
    """The lowest and the highest effort that its sensor can read, in the log's unit. Readings there
    are left out."""
    link_joint: str | None = None
    """flexible_joint: the name under which the link's encoder appears in the same messages."""


class Config(Section):
    """A checked configuration. Make one with `load_config`."""

    model: str
    """`rigid_joint`, `flexible_joint`, `case_study`, or your own as `module:object`."""
    sample_time: float = Field(ge=1e-6, le=1e4)
    """The estimator's step, in s. Choose the period of the data."""
    joints: tuple[Annotated[str, Field(min_length=1)], ...] = Field(
        default=(), max_length=MAX_JOINTS
    )
    """The joints to estimate, by their names in the data. For a model that is no joint, one
    optional name for its estimate."""
    topic: str | None = Field(default=None, pattern=TOPIC)
    """The topic with the joints' states. By default the node takes `joint_states`, and a command
    takes the one that a bag has."""
    bounds: dict[str, Bounds] = Field(default={}, max_length=MAX_PARAMETERS)
    """`[lower, upper]`. A parameter without bounds is not estimated, unless `terms` adds it."""
    known: dict[str, Number] = {}
    """A fixed value for a parameter that is not estimated."""
    terms: Literal["given", "auto"] = "given"
    """With `auto`, the adaptive policy adds any of a joint's terms that has neither bounds nor a
    known value, if the data gives evidence of it."""
    allowed_terms: tuple[str, ...] | None = Field(default=None, max_length=64)
    """The only terms that `terms: auto` may add. By default it may add any."""
    prismatic: bool = False
    """Whether the joints slide, where no URDF says so. Gravity is then a part of `offset`."""
    logs_differ: bool = False
    """For `identify`: each log has a load of its own, and the model has the last one's."""
    effort_wrap: float | None = Field(default=None, gt=0, le=1e30)
    """For a signed count that was logged as unsigned: the effort at which it wraps round, such as
    65,536 counts, in the log's unit. Efforts above half of it are taken as negative."""
    effort_scale: Scale = 1.0
    """Turns a joint's logged effort into N m or N, such as a torque constant times a gear ratio.
    A negative one flips the sign. To estimate it, give `bounds.effort_scale`."""
    effort_unit: Literal["SI", "V", "A", "duty"] = "SI"
    """What the logged effort is in. Without an `effort_scale`, the results are in that unit too."""
    position_scale: Scale | None = None
    """Turns a joint's logged position into rad or m, and its velocity and set point with it. For
    degrees it is 0.0174533. By default 1, with a warning if that looks wrong."""
    measured: Literal["position", "velocity"] = "position"
    """With `velocity`, as for a wheel or a motor, the position is its integral."""
    urdf: Path | None = None
    """The arm's URDF. Under `links: given`, each joint estimates only what that lacks."""
    robot_description: str = Field(default="", repr=False)
    """The same as text, as a launch file passes it."""
    mjcf: Path | None = None
    """The robot's MuJoCo file, in place of `urdf`. What other keys say of the URDF then holds for
    this file, with its bodies as the links."""
    links: Literal["given", "estimated"] = "given"
    """With `estimated`, the adaptive policy finds each link's mass, centre and inertia, and the
    URDF's are only the prior."""
    gravity: tuple[Number, Number, Number] = (0.0, 0.0, -9.81)
    """In the frame of the URDF's root, in m/s^2. On a ceiling it is `[0.0, 0.0, 9.81]`. Beside
    `mjcf` it is in the world's frame, and by default the file's."""
    gravity_compensated: bool = False
    """Whether the logged effort leaves out gravity, which the controller adds unseen."""
    imu: str | None = None
    """For a base that moves: the link or the MuJoCo site whose frame the logged IMU has. Without a
    whole configuration, `identify` takes the one with `imu` in its name."""
    contacts: dict[str, Literal["auto", "point", "flat"]] = Field(default={}, max_length=MAX_LINKS)
    """The links on which unknown forces act, such as feet. A `point` takes a force and a `flat` one
    a wrench. Without a whole configuration, `identify` takes those that have a contact flag."""
    coupling: dict[str, tuple[Number, ...]] = Field(default={}, max_length=MAX_JOINTS)
    """A row of the matrix from the speeds of `joints` to those of the drives, under any name.
    Without one, `terms: auto` looks for drives that turn with two neighbouring joints."""
    gains_file: Path | None = None
    """Observer gains from `design`."""
    publish_rate: float = Field(default=10.0, ge=0.01, le=100)
    """How often the node publishes its estimates, in Hz."""
    results_file: Path | None = None
    """Where the node's `~/save` writes."""
    resume: bool = False
    """Whether the node starts from `results_file`, if that exists."""
    model_file: Path | None = None
    """Results, a URDF or a MuJoCo file that the node and `replay` start from, and report contacts,
    payloads and wear against. They need no other key then."""
    learn: bool = True
    """Whether that model is improved on, or kept as it is. The service `~/learn` switches."""
    contact_link: str | None = None
    """The URDF's link at which `~/wrench` gives the external efforts. By default the last one."""
    wear_limit: float = Field(default=0.15, gt=0, le=100)
    """The change in a joint's friction or load, as a fraction, from which `/diagnostics` warns."""
    joint: dict[str, JointOverrides] = {}
    control: Control = Control()
    reading: Reading = Reading()
    payload: Payload = Payload()
    sampling: Sampling = Sampling()
    stream: Stream = Stream()
    noise: Noise = Noise()
    design: Design = Design()
    simulation: Simulation = Simulation()

    _directory: Path = PrivateAttr(Path())

    @classmethod
    def found_in(cls, directory: Path, settings: dict[str, Any]) -> "Config":
        config = cls.model_validate(settings)
        config._directory = directory
        return config

    @property
    def directory(self) -> Path:
        """Where a user's model is looked for."""
        return self._directory

    @property
    def is_described(self) -> bool:
        """Whether it names a description of the robot, in any of the three ways."""
        return bool(self.urdf or self.robot_description or self.mjcf)

    @property
    def is_unbolted(self) -> bool:
        """Whether it has an IMU, contacts or passive joints."""
        return bool(self.imu or self.contacts or any(own.passive for own in self.joint.values()))

    def of_joint(self, name: str) -> JointOverrides:
        return self.joint.get(name, JointOverrides())
