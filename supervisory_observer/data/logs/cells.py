"""Numbers and times as spreadsheets, locales and people write them."""

import contextlib
import datetime
import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from ...compiled import Vector
from ...errors import LogError

LONGEST_CELL = 100
"""The most characters in a cell that holds a number or a time."""
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none", "nan", "-nan", "?"}
_NUMBER = re.compile(r"[-+]?(inf(inity)?|(\d[\d.,]*|[.,]\d+)(e[-+]?\d+)?)")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_DECORATION = re.compile(
    r"['\"=\N{RIGHT SINGLE QUOTATION MARK}\N{ZERO WIDTH SPACE}]|(?<=\d) (?=\d{3}\b)"
)
_TIME = re.compile(r"\d:\d\d:\d\d")
_CLOCK = re.compile(
    r"(?:(?P<date>.*\d{2}.*?)[ t_,]+)?(?P<h>\d{1,2}):(?P<m>\d\d):(?P<s>\d\d)"
    r"(?:[.,:](?P<fraction>\d+))? ?(?P<half>[ap]m)? ?"
    r"(?:z|utc|gmt|(?P<sign>[-+])(?P<zone_h>\d\d):?(?P<zone_m>\d\d)?)?"
)


def tidy(cell: str) -> str:
    """Return a cell without typographic characters, or a spreadsheet's marks for text."""
    if not cell.strip("0123456789.-"):
        return cell
    cell = unicodedata.normalize("NFKC", cell).lower().replace("\N{MINUS SIGN}", "-")
    return _DECORATION.sub("", cell).strip()


@functools.lru_cache(maxsize=4096)  # a head is tried under each separator and each format
def is_missing(cell: str) -> bool:
    return len(cell.strip()) <= LONGEST_CELL and tidy(cell) in _MISSING


@functools.lru_cache(maxsize=4096)
def is_number(cell: str) -> bool:
    return len(cell.strip()) <= LONGEST_CELL and _NUMBER.fullmatch(tidy(cell)) is not None


def is_text(cell: str) -> bool:
    return not (is_number(cell) or is_missing(cell) or is_clock(cell))


def is_clock(cell: str) -> bool:
    """Return whether a cell holds a time of day, with or without a date."""
    return _clock(cell) is not None


def _clock(cell: str) -> re.Match[str] | None:
    cell = cell.strip().lower()
    return _CLOCK.fullmatch(cell) if len(cell) <= LONGEST_CELL and _TIME.search(cell) else None


def decimal_mark(cells: Iterable[str]) -> str:
    """Return the decimal mark that the numbers prove. `1,234` alone proves nothing."""
    proof: dict[str, str] = {}
    doubtful = None
    for cell in filter(is_number, map(tidy, cells)):
        marks = re.findall("[.,]", cell)
        if marks and not _GROUPED[marks[-1]].fullmatch(cell):
            proof.setdefault(marks[-1], cell)
        elif marks == [","]:
            doubtful = cell
    if doubtful and not proof:
        raise LogError(
            f"the comma in '{doubtful}' may mark decimals or thousands. Save the file with "
            "decimal points."
        )
    return "," if list(proof) == [","] else "."


def plain_number(cell: str, mark: str) -> str:
    """Return the cell as Python writes numbers. Raise ValueError if it is no number."""
    text = tidy(cell)
    if text in _MISSING:
        return "nan"
    if not _NUMBER.fullmatch(text):
        raise ValueError(cell)
    other = "." if mark == "," else ","
    whole, point, rest = text.partition(mark)
    if _GROUPED[other].fullmatch(whole) and (point or whole.count(other) > 1 or mark == ","):
        return whole.replace(other, "") + ("." + rest if point else "")
    if _GROUPED[other].fullmatch(text):  # in a file whose other numbers have decimal points
        raise ValueError(cell)
    return text.replace(",", ".")


def numbers(row: Sequence[str], mark: str) -> Vector:
    """Return the cells as numbers. Raise ValueError, with the cell, if one is no number."""
    if mark == ".":
        with contextlib.suppress(ValueError):
            return np.array([float(cell or "nan") for cell in row])
    return np.array([float(plain_number(cell, mark)) for cell in row])


class Clock:
    """Reads times of day, with or without a date, as ns.

    Only differences matter, so a date other than year-month-day is not interpreted: when it
    changes, a day has passed. That spares a guess at `01/02/2024`.
    """

    def __init__(self) -> None:
        self._date: str | None = None
        self._day = -1
        self._seconds = 0

    def __call__(self, cell: str) -> int:
        match = _clock(cell)
        if not match:
            raise ValueError(cell)
        hours = int(match["h"])
        if match["half"]:
            hours = hours % 12 + 12 * (match["half"] == "pm")
        seconds = (hours * 60 + int(match["m"])) * 60 + int(match["s"])
        date = match["date"] or ""
        if iso := re.fullmatch(r"(\d{4})\D(\d\d?)\D(\d\d?)", date):
            day = datetime.date(*map(int, iso.groups())) - datetime.date(1970, 1, 1)
            self._day = day.days
        elif date != self._date or (not date and seconds < self._seconds - 43_200):
            self._day += 1
        self._date, self._seconds = date, seconds
        if match["sign"]:
            offset = int(match["zone_h"]) * 3600 + int(match["zone_m"] or 0) * 60
            seconds -= offset if match["sign"] == "+" else -offset
        fraction = int((match["fraction"] or "").ljust(9, "0")[:9])
        return (self._day * 86_400 + seconds) * 1_000_000_000 + fraction
