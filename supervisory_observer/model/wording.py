"""The words in which advice speaks of a joint."""

from ..paper.wording import Wording

WORDING = Wording(
    system="joint",
    signal="effort",
    still="There is too little motion to learn from. Move it both ways, at changing speed.",
    negative="The effort may have the wrong sign: try a negative effort_scale.",
    undriven="Check that the effort is the one applied, and that nothing else moves the joint.",
    curves=(
        "Friction",
        "The effort less the model's other terms, against speed and against load. A bend, a slope "
        "or a loop that the line misses is something that the model lacks.",
    ),
    comparison="Both are filtered at 5 Hz. Rest is left out, because friction is unknown there.",
)
