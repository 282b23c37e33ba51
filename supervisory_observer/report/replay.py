"""One configuration over one log, causally."""

from collections.abc import Callable

from ..data.logs.opening import read_log
from ..online.pacer import Pacer
from ..online.watch.contacts import Contact
from ..online.watch.tracker import Watch, tracker_of
from .estimates_file import Listener
from .run import Job, Run, begin, conclude


def replay(
    job: Job, listener: Listener | None = None, progress: Callable[[float], None] | None = None
) -> Run:
    """`listener` gets the estimates at `publish_rate`, in the log's time."""
    config, tracker = job.config, tracker_of(job.config)
    run, contacts = begin(job, tracker), list[Contact]()
    if isinstance(tracker, Watch):
        tracker.listener = lambda news: contacts.extend([news] if news and news.is_over else [])

    def take_stock(final: bool = False) -> None:
        for name, estimate in tracker.estimates().items():
            joint, track = run.joints[name], tracker.tracks.get(name)
            joint.estimate = estimate
            if estimate.steps:
                time = (estimate.steps - 1) * config.sample_time
                joint.accuracy.compare(time, (track or tracker).stamp, estimate)
                if job.with_history:
                    joint.history.offer(time, estimate, track, final)
        if listener:
            listener(tracker.stamp, {name: joint.estimate for name, joint in run.joints.items()})

    pacer, due = Pacer(round(1e9 / config.publish_rate)), False
    for batch in read_log(job.log, job.request, run.warnings.append, progress):
        for name, joint in run.joints.items():
            joint.accuracy.learn(batch, name)
        for piece, due in pacer.split(batch):
            tracker.push(piece)
            if due:
                take_stock()
    if not due:
        take_stock(final=True)
    conclude(run, tracker)
    if isinstance(tracker, Watch):
        run.contacts = [*contacts, *filter(None, [tracker.contacts.current])]
        for name in tracker.tracks:
            run.joints[name].wear = tracker.wear_of(name)
    return run
