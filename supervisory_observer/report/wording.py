"""Numbers and verdicts as people should read them."""

import math

from ..model.units import Units
from ..paper.estimate import Estimate, ParameterEstimate

_STATUSES = {
    "converging": "needs more data",
    "no_excitation": "needs richer motion",
    "poor_fit": "poor fit",
    "no_data": "no data",
}


def status_in_words(estimate: Estimate) -> str:
    """Return an estimate's status as a heading. That of a good model does not read as a failure."""
    if estimate.status == "ok":
        return "ok"
    if estimate.status == "poor_fit" and estimate.usable_in_simulation:
        return "poor fit of the effort"
    is_good = estimate.usable or estimate.usable_in_simulation
    known = any(p.status == "identified" for p in estimate.parameters.values())
    if estimate.status == "no_excitation" and (is_good or known):
        return "some values uncertain"
    return _STATUSES[estimate.status]


def rounded(p: ParameterEstimate) -> tuple[str, str, str]:
    """Return the value and its interval's ends as text, to the digits the interval warrants."""
    if math.isnan(p.value):
        if not math.isfinite(p.upper):
            return "-", "-", "-"
        return "-", f"{p.lower:.3g}", f"{p.upper:.3g}"
    places = _places(p)

    def written(number: float) -> str:
        return f"{number:.1g}" if 0 < abs(number) < 10**-places else f"{number + 0.0:.{places}f}"

    return written(p.value), written(p.lower), written(p.upper)


def beside(p: ParameterEstimate, other: float) -> str:
    """Return another value as text, to as many decimal places as the estimate has."""
    places = _places(p)
    return f"{round(other, places) + 0.0:.{places}f}"


def _places(p: ParameterEstimate) -> int:
    """Return the decimal places for two digits of the interval's width, or of a smaller value. One
    that is next to nothing beside that width gets no more places than a thousandth of it would."""
    size, width = abs(p.value) if math.isfinite(p.value) else 0.0, p.upper - p.lower
    if not 0 < width < math.inf:
        step = (size if width else 1e-7 * size) or 1.0
    else:
        step = max(min(width, size or width), 1e-3 * width, 1e-7 * size)
    return min(max(1 - math.floor(math.log10(step)), 0), 12)


def spanned(p: ParameterEstimate, unit: str) -> str:
    """Return a value as text with its unit and, unless the value was given, its interval."""
    if p.lower < p.upper:
        return "{} {unit} ({} to {})".format(*rounded(p), unit=unit)
    return f"{p.value:.5g} {unit}"


def distance(size: float, units: Units) -> str:
    """Return a distance in rad or m as text in mrad or mm."""
    return f"{1e3 * size:.3g} {units('mrad | mm')}"


def counted(count: int, thing: str) -> str:
    """Return a count of things in words, such as `no contact` or `2 contacts`."""
    return f"{count or 'no'} {thing}{'s' * (count > 1)}"


def set_aside(estimate: Estimate) -> str:
    """Return a sentence that counts the samples mended or set aside, if there are any."""
    counts = (f"{count:,} as {why.replace('_', ' ')}" for why, count in estimate.set_aside.items())
    return f"Samples mended or set aside: {', '.join(counts)}." if estimate.set_aside else ""
