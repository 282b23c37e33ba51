"""The words in which advice speaks of a joint."""

from ..core.wording import Wording

WORDING = Wording(
    system="joint",
    signal="effort",
    dead_input=(
        "The effort does not change while the joint moves: a dead input. Check the driver, or "
        "supply the command on the input topic."
    ),
    still="There is too little motion to learn from. Move it both ways, at changing speed.",
    negative=(
        "The data points to a negative {name}. The effort may have the wrong sign: try a negative "
        "effort_scale."
    ),
    undriven=(
        "The data points to no {name} at all, so it is not the effort that moves the joint. Check "
        "that the effort is the one applied, and that nothing else pushes."
    ),
    lag="The effort seems to act {lag:+.1f} samples after its stamp. Give bounds for delay.",
    curves=(
        "Friction",
        "The effort less the model's other terms, against speed and against load. A bend, a slope "
        "or a loop that the line misses is something that the model lacks.",
    ),
    units=" (revolute | prismatic)",
    comparison="Both are filtered at 5 Hz. Rest is left out, because friction is unknown there.",
)
