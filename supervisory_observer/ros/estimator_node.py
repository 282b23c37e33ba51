"""The estimator as a node. It only listens, and never commands a robot."""

import itertools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from rcl_interfaces.msg import SetParametersResult
from rclpy.parameter import Parameter
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.qos_overriding_options import QoSOverridingOptions
from sensor_msgs.msg import JointState
from std_srvs.srv import SetBool, Trigger

from ..compiled import compile_kernels
from ..config.keys import for_reading, in_force
from ..config.loading import NODE_NAME, validate
from ..data.batch import Batch
from ..errors import ConfigError, SupervisoryObserverError
from ..identification.first_look import FirstLook
from ..msg import EstimateArray, SampleSet, VerdictArray
from ..online.snapshot import resume, save_snapshot
from ..online.track import Track
from ..online.tracker import Tracker
from ..online.watch.stored import StoredTracker
from ..online.watch.tracker import Watch, check_needs_of_a_model, create_tracker
from ..results.reader import read_document
from . import conversion
from .feet_topic import FeetTopic
from .health import LATE, Health
from .parameters import ConfiguredNode
from .sources import Sources
from .watching import Watching

TICK = 0.01
"""The shortest period of the node's work, in s. Longer ones cost less, so it takes two ticks at a
time unless it publishes at over 16 Hz, and five if nothing is wanted at over 10 Hz."""


@dataclass
class _Task:
    """Something that a tick does now and then."""

    action: Callable[[], None]
    period: float
    due: float = 0.0

    def run_if_due(self, now: float) -> bool:
        if now < self.due - TICK / 2:
            return False
        self.due = max(self.due + self.period, now + self.period / 2)
        self.action()
        return True


class EstimatorNode(ConfiguredNode):
    period = TICK

    def __init__(self, files: Sequence[Path]) -> None:
        super().__init__(NODE_NAME, files, changeable=["publish_rate", "learn"])
        self._fitter = ThreadPoolExecutor(1)
        """A fit takes longer than a tick, so it runs beside them."""
        tracker = create_tracker(self.config, self._fitter)
        compile_kernels()
        self._resume(tracker)
        self._sources = Sources(self, tracker, self.open_keys)
        self._look = FirstLook(self.config, self.open_keys) if self.open_keys else None
        self._watching: Watching | None = None
        self._feet: FeetTopic | None = None
        if self.config.model_file:
            self.create_service(SetBool, "~/learn", self._learn)
        self._follow(tracker)
        overridable = {"qos_overriding_options": QoSOverridingOptions.with_default_policies()}
        latched = QoSProfile(depth=len(tracker.tracks), durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._estimates = self.create_publisher(EstimateArray, "~/estimates", 10, **overridable)
        self._samples = self.create_publisher(SampleSet, "~/samples", latched, **overridable)
        self._verdicts = self.create_publisher(VerdictArray, "~/verdicts", latched, **overridable)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._values = self.create_publisher(JointState, "~/values", 10, **overridable)
        self._streams: list[_Task] = []
        if tracker.layout.is_joint:
            self._states = self.create_publisher(JointState, "~/joint_states", 10, **overridable)
            self._residuals = self.create_publisher(JointState, "~/residuals", 10, **overridable)
            self._streams.append(_Task(self._publish_states, 2 * TICK))
            self._streams.append(_Task(self._publish_residuals, 2 * TICK))
        self.create_service(Trigger, "~/reset", _service(self._reset))
        self.create_service(Trigger, "~/save", _service(self._save))
        self.add_on_set_parameters_callback(self._check_parameters)
        self._publishing = _Task(self._publish_estimates, 1 / self.config.publish_rate)
        self._diagnosing = _Task(self._publish_diagnostics, 1.0)
        self._tasks = [
            self._diagnosing,
            _Task(self._publish_values, 0.5),
            _Task(self._sources.discover, 0.1),
            _Task(self._publish_samples, 0.5 / len(tracker.tracks)),
        ]
        if tracker.link_estimate():
            self._links = self.create_publisher(EstimateArray, "~/links", latched, **overridable)
            self._tasks.insert(1, _Task(self._publish_links, 1.0))
        settings = ", ".join(f"{key}={value}" for key, value in for_reading(self.config).items())
        self.get_logger().info(f"Configuration in force: {settings}")

    def _follow(self, tracker: Tracker) -> None:
        self._tracker, self._learners = tracker, tracker.learners
        self._backlog: Iterator[Callable[[], None]] | None = None
        self._sources.feed(tracker, self.open_keys)
        is_settled = "contacts" not in self.open_keys  # or it may yet turn out to walk
        self._watch = watch = tracker if isinstance(tracker, Watch) and is_settled else None
        if watch:
            self._watching = self._watching or Watching(self, watch)
            self._watching.follow(watch)
        if tracker.robot.feet:
            self._feet = self._feet or FeetTopic(self)
        if isinstance(tracker, StoredTracker) and tracker.unwatched:
            self.get_logger().warning(tracker.unwatched)
        self._turn = itertools.cycle(tracker.tracks)
        tracks = tracker.tracks.items()
        self._health = {name: Health(self, track, self._sources) for name, track in tracks}
        self._published: dict[tuple[object, str], int] = {}
        """The stamp of each joint's latest message on each topic."""

    @property
    def needs_executor(self) -> bool:
        return self._sources.use_callbacks

    def tick(self) -> bool:
        deadline = time.monotonic() + TICK / 4
        rows = math.ceil(self.period / self.config.sample_time)
        if self._backlog is None:
            batches = [part for batch in self._batches() for part in batch.parts(rows)]
            if isinstance(self._tracker, StoredTracker):
                self._tracker.set_learning(self.get_parameter("learn").value)
            if self._feet:
                self._feet.follow(self._tracker)
            self._backlog = itertools.chain.from_iterable(map(self._tracker.deal, batches))
        if self._has_to_wait(rows):
            self._report()
            return False
        for job in self._backlog:
            job()
            # Where a tick ends has no bearing on the results.
            if time.monotonic() > deadline or self._has_to_wait(rows):
                self._diagnosing.run_if_due(time.monotonic())
                return True
        self._backlog = None
        self._report()
        return False

    def _batches(self) -> list[Batch]:
        """Return the batches that have arrived. The first are held until they have settled any keys
        that `model_file` leaves open, and a tracker for those then takes over."""
        batches, imu = self._sources.batches(), self._sources.imu
        if look := self._look:
            look.imu_is_published = bool(imu and imu.inbox)
            batches = [released for batch in batches for released in look.add(batch)]
            if look.found:
                found = ", ".join(f"{key}={value}" for key, value in look.found.items())
                self.get_logger().info(f"Found in the data: {found}")
                if look.warning:
                    self.get_logger().warning(look.warning)
                self.configure(look.found)
                self._look = None
                self._follow(create_tracker(self.config, self._fitter))
        return batches

    def _has_to_wait(self, rows: int) -> bool:
        """Return whether the data must wait for a fit that is due, as in `replay`. It does not if
        it is late, or if forces are read from it."""
        is_late, waits = self._sources.lag > LATE, False
        for learner in self._learners:
            busy = learner.would_wait(2 * rows)
            learner.is_shedding = is_late or (busy and bool(self._feet or self.config.model_file))
            waits |= busy and not learner.is_shedding
        return waits

    def _report(self) -> None:
        period = 1 / self.get_parameter("publish_rate").value  # Humble has no callback for this
        if period != self._publishing.period:
            self._publishing = _Task(self._publish_estimates, period)
        is_relaxed = period >= 10 * TICK and not self._is_followed_closely()
        self.period = TICK * (5 if is_relaxed else 2 if period >= 6 * TICK else 1)
        now = time.monotonic()
        for stream in self._streams:
            stream.run_if_due(now)
        # Tasks take turns, so that no tick is long. Only fast publishing has to share its tick.
        if not self._publishing.run_if_due(now) or self._publishing.period < 3 * TICK:
            for _ in range(3 if is_relaxed else 1):
                any(task.run_if_due(now) for task in self._tasks)

    def _is_followed_closely(self) -> bool:
        """Return whether it watches for contacts, or anyone listens to its states or residuals."""
        streams = (self._states, self._residuals) if self._streams else ()
        return bool(self._watch) or any(each.get_subscription_count() for each in streams)

    def _publish_estimates(self) -> None:
        estimates = {name: health.estimate() for name, health in self._health.items()}
        stale = all(estimate.status == "no_data" for estimate in estimates.values())
        for name, payload in self._tracker.payload().items():
            estimates[name] = replace(payload, status="no_data") if stale else payload
        self._estimates.publish(conversion.estimate_array(self._tracker.stamp, estimates))

    def _publish_values(self) -> None:
        if self._values.get_subscription_count():
            names = [p.name for p in self._tracker.layout.parameters if not p.hidden]
            found = {name: (health.estimate(), names) for name, health in self._health.items()}
            found |= {n: (e, list(e.parameters)) for n, e in self._tracker.payload().items()}
            self._values.publish(conversion.values(self._tracker.stamp, found))

    def _publish_links(self) -> None:
        if found := self._tracker.link_estimate():
            estimates = {"links": found.base}
            if weighed := {name.replace(" ", "_"): p for name, (p, _) in found.weighed.items()}:
                estimates["robot"] = replace(found.base, parameters=weighed)
            self._links.publish(conversion.estimate_array(self._tracker.stamp, estimates))

    def _publish_samples(self) -> None:
        track = self._tracker.tracks[next(self._turn)]
        message = conversion.sample_set(track.stamp, track.name, track.policy.samples())
        self._samples.publish(message)

    def _publish_diagnostics(self) -> None:
        header = conversion.header(self.get_clock().now().nanoseconds)
        self._sources.look_for_obstacles()
        statuses = []
        for name, health in self._health.items():
            wear = self._watch.joint_wear(name) if self._watch else {}
            statuses.append(health.status(wear, self.config.wear_limit))
        self._diagnostics.publish(DiagnosticArray(header=header, status=statuses))
        estimates = {name: health.estimate() for name, health in self._health.items()}
        self._verdicts.publish(conversion.verdict_array(self._tracker.stamp, estimates))

    def _publish_states(self) -> None:
        def fields(track: Track) -> tuple[int, dict[str, float]] | None:
            motion = track.motion()
            return motion and (track.stamp, {"position": motion[0], "velocity": motion[1]})

        if self._states.get_subscription_count():
            self._publish_joints(self._states, fields)

    def _publish_residuals(self) -> None:
        if self._residuals.get_subscription_count():
            parts = (part.residuals() for part in self._tracker.parts)
            found = {n: (stamp, {"effort": x}) for stamp, own in parts for n, x in own.items()}
            self._publish_joints(self._residuals, lambda track: found.get(track.name))

    def _publish_joints(
        self, publisher: Publisher, fields: Callable[[Track], tuple[int, dict[str, float]] | None]
    ) -> None:
        """Publish the joints that have new samples, in one message for each stamp."""
        messages: dict[int, JointState] = {}
        for name, track in self._tracker.tracks.items():
            is_new = track.stamp != self._published.get((publisher, name), 0)
            if is_new and (found := fields(track)):
                self._published[publisher, name], (stamp, values) = track.stamp, found
                if stamp not in messages:
                    messages[stamp] = JointState(header=conversion.header(stamp))
                messages[stamp].name.append(name)
                for field, value in values.items():
                    getattr(messages[stamp], field).append(value)
        for message in messages.values():
            publisher.publish(message)

    def _reset(self) -> str:
        self._follow(create_tracker(self.config, self._fitter))
        source = "model_file" if self.config.model_file else "their bounds"
        return f"All estimates start anew from {source}."

    def _learn(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.set_parameters([Parameter("learn", value=request.data)])
        response.success = True
        response.message = "It learns." if request.data else "It keeps the model that it has now."
        return response

    def _save(self) -> str:
        if self.config.results_file is None:
            raise ConfigError("results_file: it is not set, so there is nowhere to save to.")
        path = self.config.results_file
        if path.is_file() and path.stat().st_size:
            read_document(path, ConfigError)  # anything else is not ours to replace
        save_snapshot(self._tracker, path)
        return f"Saved to {self.config.results_file}."

    def _resume(self, tracker: Tracker) -> None:
        path = self.config.results_file
        if path is None and self.config.resume:
            raise ConfigError("resume: it needs results_file.")
        if path and not path.parent.is_dir():
            raise ConfigError(f"results_file: the folder {path.parent} does not exist.")
        if path and self.config.resume:
            names = resume(tracker, path) if path.exists() else []
            self.get_logger().info(f"Resumed from {path}: {', '.join(names) or 'nothing yet'}.")

    def _check_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            config = validate(in_force(self.config) | {p.name: p.value for p in parameters}, Path())
            check_needs_of_a_model(config)
        except SupervisoryObserverError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)


def _service(action: Callable[[], str]) -> Callable[..., Trigger.Response]:
    def respond(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        try:
            response.message, response.success = action(), True
        except SupervisoryObserverError as error:
            response.message = str(error)
        return response

    return respond
