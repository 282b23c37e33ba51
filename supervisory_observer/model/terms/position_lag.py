from ...data.signals.filters import lagged
from ...paper.model import Parameter
from ..needs import STEPS
from ..term import LAG, Lag

TERM = Lag(
    name="position_lag",
    equation="q / (1 + position_lag s)",
    summary=(
        "A filter on the logged position, which the effort is then put through as well. Data "
        "cannot tell it from `effort_lag`, and `terms: auto` reports it as that, or as `delay`."
    ),
    parameters=(Parameter("position_lag", "s", default=0.0, minimum=0.0, needs=STEPS),),
    apply=lagged,
    bounds=lambda peak: {"position_lag": (0.0, peak.longest_lag)},
    offered=False,
    excludes=("effort_lag",),
    prior=lambda _: [LAG],
)
