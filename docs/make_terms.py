"""Writes terms.md from the terms' definitions. A test checks that the page is current."""

from pathlib import Path

from supervisory_observer.model.coupling import COUPLINGS
from supervisory_observer.model.loads import GAIN
from supervisory_observer.model.term import Definition
from supervisory_observer.model.terms import TERMS

PAGE = Path(__file__).with_name("terms.md")

INTRODUCTION = """# A joint's terms

<!-- Written by make_terms.py from supervisory_observer/model/terms/. -->

A joint's effort is the sum of its terms, where `q` is the position. A term is estimated when its
parameters have `bounds`, fixed when they are `known`, and otherwise absent. The units are a
revolute joint's. A prismatic one has N for N m, m for rad, and kg for kg m^2.

| term | effort | parameters | | shows in |
|---|---|---|---|---|
"""
COUPLED = """
`coupling_1` to `coupling_4` are [coupled drives](arm.md#coupled-drives), each at a position `d`.
"""


def row(term: Definition) -> str:
    units = {p.name: p.unit.partition(" | ")[0] for p in term.parameters}
    parameters = ", ".join(f"`{name}`" + f" ({unit})" * bool(unit) for name, unit in units.items())
    needs = "; ".join(dict.fromkeys(p.needs for p in term.parameters))
    cells = [f"`{term.name}`", f"`{term.equation}`", parameters, term.summary, needs]
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |\n"


def page() -> str:
    return INTRODUCTION + "".join(map(row, (*TERMS, GAIN, COUPLINGS[0]))) + COUPLED


if __name__ == "__main__":
    PAGE.write_text(page())
