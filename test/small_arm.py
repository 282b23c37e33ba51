"""The three-joint arm of examples/, as tests configure it."""

import yaml
from support import ROOT, changed

from supervisory_observer import load_config
from supervisory_observer.online.tracker import Tracker

URDF = ROOT / "examples/small_arm.urdf"
SMALL = yaml.safe_load(URDF.with_suffix(".yaml").read_text())["/**"]["ros__parameters"] | {
    "urdf": str(URDF)
}


def tracked(*batches, **changes):
    tracker = Tracker(load_config(changed(SMALL, changes)))
    for batch in batches:
        tracker.push(batch)
    return tracker
