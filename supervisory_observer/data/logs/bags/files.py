"""Finds and opens the files of a bag. `metadata.yaml` is not needed, and so not read."""

import contextlib
import re
import shutil
import sqlite3
import tempfile
from pathlib import Path

from ....errors import LogError
from ..log import BAG_FILE
from . import scanning
from .storage import ZSTD_MAGIC, Intact, Storage, zstd


def open_storages(path: Path, stack: contextlib.ExitStack) -> tuple[list[Storage], list[str]]:
    """Return a bag's readable files in the order of recording, and the names of the others."""
    storages, unreadable = [], []
    for file in _files(path):
        if storage := _open(file, stack):
            storages.append(storage)
        else:
            unreadable.append(file.name)
    if not storages:
        raise LogError("it is no readable bag. It may be empty, or truncated before any message.")
    return storages, unreadable


def _files(path: Path) -> list[Path]:
    if path.is_file() and path.name != "metadata.yaml":
        return [path]
    folder = path if path.is_dir() else path.parent
    files = {file for file in folder.iterdir() if BAG_FILE.fullmatch(file.name) and file.is_file()}
    files = {f for f in files if f.with_suffix("") not in files and not f.name.startswith("._")}
    if not files:
        raise LogError("the folder holds no .mcap, .db3 or .bag file, and no file of a signal.")
    return sorted(files, key=lambda file: re.sub(r"\d+", lambda n: n[0].zfill(20), file.name))


def _open(path: Path, stack: contextlib.ExitStack) -> Storage | None:
    with path.open("rb") as file:
        magic = file.read(16)
    if magic.startswith(ZSTD_MAGIC):
        plain = Path(stack.enter_context(tempfile.TemporaryDirectory())) / path.stem
        whole = _decompress(path, plain)
        if storage := _open(plain, stack):
            storage.damaged |= not whole
        return storage
    if magic.startswith(scanning.ROS1_MAGIC):
        return scanning.Ros1(path)
    if magic.startswith(b"#ROS"):
        raise LogError("its format is older than 2.0. Convert it with `rosbag fix`.")
    logged = scanning.has_write_ahead_log(path)
    if not logged:
        with contextlib.suppress(Exception):  # of rosbags, or of what it calls
            return Intact(path)
    if magic.startswith(scanning.MCAP_MAGIC):
        return scanning.ScannedMcap(path)
    with contextlib.suppress(sqlite3.Error):
        return scanning.ScannedSqlite(path)
    return None


def _decompress(source: Path, target: Path) -> bool:
    with zstd.open(source) as packed, target.open("wb") as plain:
        try:
            shutil.copyfileobj(packed, plain, 4096)
        except (EOFError, zstd.ZstdError):
            return False
    return True
