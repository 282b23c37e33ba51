"""Files that hold another log: gzip, and a spreadsheet, which is turned into CSV."""

import contextlib
import csv
import gzip
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from ....errors import LogError
from .arrays import check_size, extra, reading

GZIP_MAGIC, MAX_BYTES = b"\x1f\x8b", 10_000_000_000


def gunzip(path: Path, folder: Path, warn: Callable[[str], None]) -> Path:
    """Unpack a gzip file into `folder`, as far as it is intact, and return the new path."""
    target = folder / (path.stem if path.suffix.lower() == ".gz" else path.name)
    with gzip.open(path) as packed, target.open("wb") as plain:
        try:
            while data := packed.read1(2**20):
                if plain.write(data) and plain.tell() > MAX_BYTES:
                    raise LogError(f"it unpacks to over the limit of {MAX_BYTES:,} bytes.")
        except (EOFError, zlib.error, gzip.BadGzipFile):
            warn(f"{path.name} is truncated or damaged. What it holds was used.")
    with target.open("rb") as plain:
        if plain.read(2) == GZIP_MAGIC:
            raise LogError("it is compressed twice. Unpack it once.")
    return target


def is_workbook(path: Path) -> bool:
    with contextlib.suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        return "xl/workbook.xml" in archive.namelist()
    return False


def sheet_as_csv(path: Path, folder: Path, warn: Callable[[str], None]) -> Path:
    """Return a CSV copy of the sheet with the most cells. A formula gives its saved value."""
    openpyxl, sheets = extra("openpyxl", "xlsx"), {}
    with reading("Excel"), path.open("rb") as file:
        with zipfile.ZipFile(file) as archive:
            check_size(sum(member.file_size for member in archive.infolist()) // 10)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for number, sheet in enumerate(book.worksheets):
            sheet.reset_dimensions()  # which some writers state wrongly
            target, cells, width = folder / f"{number}.csv", 0, 0
            with target.open("w", newline="", encoding="utf-8") as text:
                writer = csv.writer(text)
                for row in sheet.iter_rows(values_only=True):
                    width, cells = max(width, len(row)), cells + max(width, len(row))
                    check_size(cells)
                    writer.writerow([*row, *[None] * (width - len(row))])
            sheets[target] = cells, sheet.title
        largest = max(sheets, key=sheets.__getitem__)
    if sum(cells > 0 for cells, _ in sheets.values()) > 1:
        warn(f"Of the workbook's sheets, the largest is read: '{sheets[largest][1]}'.")
    return largest
