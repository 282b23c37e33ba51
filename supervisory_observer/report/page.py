"""Puts the report together."""

from collections.abc import Sequence

import jinja2

from ..config.keys import for_reading
from ..evaluation.run import Evaluation, Run
from ..evaluation.wording import beside, percent, rounded, set_aside, usability
from .plots import figures

_STATUS = {
    "ok": "identified",
    "converging": "not settled yet",
    "usable": "usable",
    "no_excitation": "not pinned down",
    "poor_fit": "poorly fitted",
    "no_data": "without usable data",
}


def render(runs: Sequence[Run], failures: Sequence[Sequence[str]]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    helpers = {"figures": figures, "rounded": rounded, "percent": percent, "settings": _settings}
    return environment.get_template("page.html.jinja").render(
        runs=list(zip(runs, failures, strict=True)),
        headline=_headline,
        sentence=_sentence,
        set_aside=set_aside,
        beside=beside,
        **helpers,
    )


def _settings(run: Run) -> list[tuple[str, object]]:
    unused = ("design.", "noise.", "simulation.") + ("payload.",) * (
        not run.job.config.payload.link
    )
    return [item for item in for_reading(run.job.config).items() if not item[0].startswith(unused)]


def _headline(run: Run) -> str:
    estimates = [joint.estimate for joint in run.joints.values() if joint.values]
    statuses = ["usable" if e.usable and e.status != "ok" else str(e.status) for e in estimates]
    kind = run.layout.wording.system
    if len(statuses) == 1:
        return f"The {kind} is {_STATUS[statuses[0]]}."
    if len(set(statuses)) == 1:
        return f"All {len(statuses)} joints are {_STATUS[statuses[0]]}."
    if set(statuses) == {"ok", "usable"}:
        return (
            f"All {len(statuses)} joints are usable, and {statuses.count('ok')} wholly identified."
        )
    counts = [(statuses.count(status), words) for status, words in _STATUS.items()]
    parts = [f"{n} {'is' if n == 1 else 'are'} {words}" for n, words in counts if n]
    return f"Of {len(statuses)} joints, {', '.join(parts[:-1])} and {parts[-1]}."


def _sentence(joint: Evaluation) -> str:
    parameters = joint.estimate.parameters
    good = [name for name, p in parameters.items() if p.status == "identified"]
    if len(good) == len(parameters):
        trust = "Every parameter is pinned down."
    else:
        trust = f"Of its values, rely on {', '.join(good)}." if good else "Rely on no single value."
    return f"{usability(joint.estimate)} {trust} {joint.estimate.advice}".strip()
