"""One joint of a robot that is being followed: its estimate, its state and its counters."""

from ..data.signals.faults import Fault
from ..data.trajectory import Channel
from ..diagnosis.samples import SampleReview
from ..paper.estimate import Estimate
from ..paper.policy import Policy
from ..paper.stepper import Stepper
from .adaptive import AdaptivePolicy

NO_IMU = (
    "No usable reading of the IMU comes with the joints' samples. Without one nothing is learnt, "
    "and no forces are given. Publish a sensor_msgs/Imu at 20 Hz or more with stamps on the "
    "joints' clock, or set imu to '' if the base is held."
)


class Track:
    """One joint's policy and observers, with what its samples show."""

    def __init__(self, review: SampleReview, policy: Policy) -> None:
        self.review, self.policy, self.stream = review, policy, review.stream
        self.name, self.layout = review.joint, review.robot.layout
        self.stepper = Stepper(self.layout, policy)
        self.lacks_imu = False
        """Whether the base moves, and the newest rows have no reading of the IMU."""
        self._lag = round(1e9 * self.stream.step) * bool(review.robot.links)
        """Its observers wait a step, for the accelerations that the links' efforts need."""

    @property
    def stamp(self) -> int:
        """The stamp of the last sample that its observers have used, in ns."""
        stamp = self.stream.resampler.stamp
        return max(stamp - self._lag, 0) if self._lag else stamp

    @property
    def received(self) -> int:
        """The number of measurements that have arrived for this joint."""
        return self.stream.received[self.name]

    @property
    def adaptive(self) -> AdaptivePolicy | None:
        """Its policy, if that is the adaptive one."""
        return self.policy if isinstance(self.policy, AdaptivePolicy) else None

    def estimate(self) -> Estimate:
        """Return its parameters and its state, with the causes that its samples show."""
        is_dead = bool(self.adaptive and self.adaptive.learner.verdict(self.name)[1])
        return self.review.reviewed(self.stepper.estimate(), is_dead)

    def motion(self) -> tuple[float, float] | None:
        """Return a joint's filtered position, wrapped as its measurement is, and its velocity."""
        if not len(self.policy.bank.states):
            return None
        position, velocity = self.stepper.state()[:2]
        return position - self.stream.unwrapped_by(Channel(self.name, "position")), velocity

    def faults(self) -> dict[Fault, int]:
        """Return how often each fault has occurred in its samples."""
        return self.stream.faults(self.name)

    def problems(self) -> dict[Fault, str]:
        """Return the faults that have occurred, in words."""
        return self.review.problems()

    def remarks(self) -> list[str]:
        """Return what is amiss with the data as a whole, or with the settings."""
        return [
            *filter(None, [NO_IMU * self.lacks_imu, self.policy.caution]),
            *self.review.remarks(),
        ]
