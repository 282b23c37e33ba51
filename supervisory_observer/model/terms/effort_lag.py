from ...data.signals.filters import lagged
from ...paper.model import Parameter
from ..needs import STEPS
from ..term import LAG, Lag, within

TERM = Lag(
    name="effort_lag",
    equation="effort / (1 + effort_lag s)",
    summary=(
        "A current loop that follows its command slowly. If it is negative, it is the logged "
        "effort that has been through a filter."
    ),
    parameters=(Parameter("effort_lag", "s", default=0.0, needs=STEPS),),
    apply=lagged,
    bounds=lambda peak: {"effort_lag": within(peak.longest_lag)},
    excludes=("delay",),
    prior=lambda _: [LAG],
)
