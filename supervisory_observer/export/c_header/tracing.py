"""Numbers that write down what is done with them, as C.

The terms are run on these, so the header has no formula of its own that could fall out of step.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

_UFUNCS = {
    np.sin: "sin({})",
    np.cos: "cos({})",
    np.exp: "exp({})",
    np.tanh: "tanh({})",
    np.absolute: "fabs({})",
    np.sign: "(double)(({0} > 0.0) - ({0} < 0.0))",
    np.minimum: "fmin({}, {})",
}
_OPERATORS = {np.add: "add", np.subtract: "sub", np.multiply: "mul", np.true_divide: "truediv"}


class Tape:
    """Records C expressions. Each value is computed once, however often it is asked for."""

    def __init__(self) -> None:
        self._values: dict[str, Traced] = {}

    def value(self, form: str, *operands: Any) -> "Traced":
        text = form.format(*map(in_c, operands))
        if text not in self._values:
            needs = [each for each in operands if isinstance(each, Traced)]
            self._values[text] = Traced(self, f"t{len(self._values)}", needs)
        return self._values[text]

    def statements(self, results: Iterable[Any]) -> list[str]:
        """Return the C statements that the results need, in order."""
        needed, lines = {each.name for each in results if isinstance(each, Traced)}, []
        for text, value in reversed(self._values.items()):
            if value.name in needed:
                needed |= {each.name for each in value.needs}
                lines.append(f"const double {value.name} = {text};")
        return lines[::-1]


class Traced:
    """A C variable that acts as a number, and records its arithmetic on a tape."""

    def __init__(self, tape: Tape, name: str, needs: list["Traced"]) -> None:
        self.tape, self.name, self.needs = tape, name, needs

    def __add__(self, other: Any) -> Any:
        return self if _is(other, 0) else self.tape.value("{} + {}", self, other)

    def __sub__(self, other: Any) -> Any:
        return self if _is(other, 0) else self.tape.value("{} - {}", self, other)

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if _is(other, 0) or _is(other, 1):
            return 0.0 if _is(other, 0) else self
        return self.tape.value("{} * {}", self, other)

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Any:
        return self.tape.value("{} / {}", self, other)

    def __neg__(self) -> "Traced":
        return self.tape.value("-{}", self)

    def __abs__(self) -> "Traced":
        return self.tape.value("fabs({})", self)

    def __pow__(self, power: float) -> "Traced":
        return self.tape.value({2: "{0} * {0}", 0.5: "sqrt({})"}[power], self)

    def __gt__(self, other: Any) -> "Traced":
        return self.tape.value("(double)({} > {})", self, other)

    def __lt__(self, other: Any) -> "Traced":
        return self.tape.value("(double)({} < {})", self, other)

    def __array_ufunc__(self, ufunc: Any, _: str, *operands: Any) -> Any:
        if ufunc not in _OPERATORS:
            return self.tape.value(_UFUNCS[ufunc], *operands)
        return getattr(self, f"__r{_OPERATORS[ufunc]}__")(float(operands[0]))


def in_c(value: Any) -> str:
    """Return a traced value's name, or a number as a C literal."""
    if isinstance(value, Traced):
        return value.name
    if not math.isfinite(value):
        raise ValueError(f"C has no literal for {value}.")
    return f"({float(value)!r})" if value < 0 else repr(abs(float(value)))


def _is(value: Any, number: float) -> bool:
    return not isinstance(value, Traced) and bool(value == number)
