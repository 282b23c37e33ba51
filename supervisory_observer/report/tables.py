"""Tables as HTML, for the pages and for a notebook. Users' text stays text."""

import jinja2

from ..results.comparison import QUANTITIES, Comparison
from .summary import Table, change_table, trend_table, verdict_on
from .trend import trend_chart

REACH = 0.3
"""The change at either end of a bar, unless a larger one has been found."""


def template(name: str) -> jinja2.Template:
    """Return one of the report's Jinja templates, with HTML escaping on."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__ or "", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template(name)


def as_html(table: Table, heading: str = "") -> str:
    return template("table.html.jinja").render(table=table, heading=heading)


def comparison_page(comparison: Comparison) -> str:
    """Return the HTML page for a comparison. Three or more results get their trend too."""
    changes = [each for joint in comparison.joints.values() for each in joint.values()]
    reach = max([REACH, *(1.3 * abs(each.change) for each in changes if each.changed)])
    return template("comparison.html.jinja").render(
        comparison=comparison,
        table=change_table(comparison),
        verdict=verdict_on(comparison),
        quantities=QUANTITIES,
        reach=reach,
        place=lambda change: f"{50 + 50 * min(max(change / reach, -1), 1):.1f}",
        old=comparison.trend[0].name,
        new=comparison.trend[-1].name,
        trend=trend_table(comparison),
        chart=trend_chart(comparison) if len(comparison.trend) > 2 else None,
    )
