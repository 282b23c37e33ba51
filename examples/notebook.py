"""Identifies a joint from a log, checks it on another and uses it for feedforward.

python examples/notebook.py FIT_LOG CHECK_LOG [RESULTS.json]
"""

import sys

import numpy as np

from supervisory_observer import Recording, identify, load_results, read_recording

fit, check = (read_recording(path) for path in sys.argv[1:3])
joint = next(iter(fit.position))

# A path would do too. Arrays from anywhere else go in like this.
results = identify(Recording(fit.time, position=fit.position[joint], effort=fit.effort[joint]))
print(results)

predicted = results.predict(Recording(check.time, check.position[joint]))["joint"]
missed = np.nanstd(predicted - check.effort[joint]) / np.nanstd(check.effort[joint])
print(f"On the other log, {missed:.1%} of the unfiltered effort is left, noise and all.")

for path in sys.argv[3:]:
    results.save(path)
    results = load_results(path)
print(f"Feedforward at 0.5 rad, 1 rad/s and 2 rad/s^2: {results.effort(0.5, 1.0, 2.0):.3f}")
