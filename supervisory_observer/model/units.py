"""The units in which a joint's values are reported."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Units:
    """The units of one joint's results. Call it with a parameter's unit to get the one to print."""

    effort: str = "SI"
    prismatic: bool = False

    def __call__(self, unit: str) -> str:
        """Return the unit to print for one that is given as `revolute | prismatic`."""
        if self.effort != "SI":
            unit = unit.replace("kg m^2 | kg", "N m s^2/rad | N s^2/m")
        unit = unit.split(" | ")[-1 if self.prismatic else 0]
        return unit if self.effort == "SI" else re.sub(r"\bN( m)?\b", self.effort, unit)
