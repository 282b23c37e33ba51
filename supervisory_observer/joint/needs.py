"""The kinds of motion that show a term."""

ACCELERATION = "harder acceleration, at more than one frequency"
SPEEDS = "several speeds, up to high ones"
BOTH_WAYS = "motion in both directions"
TRAVEL = "a wider range of angles"
CREEP = "slow motion, near standstill"
SHAKING = "faster motion, up to the resonance, such as a chirp"
STEPS = "quick changes of effort"
