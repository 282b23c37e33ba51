"""The fit's tuning constants. `python -m benchmarks.ablation` measures what each one does.

A term's own prior, which is its natural size and how rare it is, stands in the term's file.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    band: float = 10.0
    """The cutoff of the filter on the residual, in Hz. Faster motion raises it."""
    least_band: float = 4.5
    """Noise on the position lowers that cutoff, down to this."""
    creep: float = 0.01
    """The share of its top speed below which a joint's friction is taken to be unknown."""
    carried_creep: float = 0.05
    """That share on a base that is carried. The IMU's delay is unknown, so reversals have much say
    in the effort's delay, and friction that builds up slowly would bend that and the damping."""
    margin: float = 0.1
    """The time that is left out at either end of a piece of data, in s."""
    settling: float = 1.2
    """That time where a joint sets off at once, in periods of the position's filter. A light
    joint's whole answer to a step may be over within the `margin`."""
    least_travel: float = 0.02
    """A joint that travels less has only given way to its load, and gets no model. In rad; a slide
    needs a twentieth of that in m."""
    least_motion: float = 0.25
    """Nor does one that moves for a shorter time, in s."""
    usual_prior: float = 1.5
    """The standard deviation of a usual or a configured term's parameters, in natural sizes."""
    term_prior: float = 0.3
    """The same for any other term."""
    link_prior: float = 0.5
    """The standard deviation of a link's parameters about the URDF's, in natural sizes."""
    mass_prior: float = 0.2
    """The share of that by which a mass is expected to be off, since makers weigh their parts."""
    wrong_mass_odds: float = 0.05
    """The prior odds that masses are as far off as the rest, as with a tool that is not there."""
    least_link_prior: float = 0.06
    """The evidence may narrow the links' prior, down to this share of it."""
    link_surprise: float = 2.0
    """A link that the data puts more standard deviations off than this gets a wider prior."""
    imu_bias: float = 0.1
    """The standard deviation of an accelerometer's bias, in m/s^2."""
    imu_gain: float = 0.04
    """On a base that moves, no interval is narrower than this share of its value. That stands for
    the IMU's gains and place, which a small error in the effort does not show."""
    climb: float = 0.2
    """That of the change in a base's vertical speed from the start of a run to its end, in m/s."""
    local_gravity: float = 0.015
    """That of gravity from one place on earth to another, in m/s^2."""
    imu_delay: float = 0.01
    """That of the time by which an IMU is late or early, in s."""
    foot_lever: float = 0.01
    """That of a point foot's resistance to rolling and to spinning, and of its radius, in m."""
    joint_zero: float = 0.01
    """That of the error in the zero of a leg's joint, in rad."""
    wrong_joint_zero: float = 0.2
    """The intervals reach to the fit with this in its place."""
    term_odds: float = 0.33
    """The prior odds that a joint has a term which is not configured."""
    negligible: float = 0.001
    """The model error that no term is chosen to explain, as a share of the effort's variation."""
    caution: float = 2.0
    """A factor on the residual's correlation time, as far as that exceeds one row."""
    outlier: float = 4.0
    """The residual with half the weight under the Cauchy loss, in robust standard deviations."""
    error_samples: float = 30.0
    """In the intervals, the part of a residual that has structure counts as so many independent
    samples at most."""
    hidden_error: float = 10.0
    """Each value may be off by this many times that part's share of the effort."""
    most_hidden_error: float = 0.19
    """That allowance ends at this share of the value, so alone it leaves a value identified."""
    hidden_in_a_replay: float = 10.0
    """A controller's feedback hides most of an error. So one this many times the size of what a
    replay leaves may have gone into the values."""
    rounds: int = 3
    """The most times that the supervisor chooses the terms."""


DEFAULTS = Options()
