"""Reads bag files from front to back, without their index.

rosbags needs the index, which a killed recorder never wrote. For ROS 1 it also keeps an entry
for every message in memory.
"""

import bz2
import collections
import contextlib
import io
import sqlite3
import struct
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import BinaryIO

import lz4.frame

from .storage import Message, Storage, zstd

MCAP_MAGIC, ROS1_MAGIC = b"\x89MCAP0\r\n", b"#ROSBAG V2.0\n"

# Each takes data that is cut short, and returns as much as it can.
_DECOMPRESS: dict[bytes, Callable[[bytes], bytes]] = {
    b"": bytes,
    b"none": bytes,
    b"bz2": lambda data: bz2.BZ2Decompressor().decompress(data),
    b"lz4": lambda data: lz4.frame.LZ4FrameDecompressor().decompress(data),
    b"zstd": lambda data: zstd.ZstdDecompressor().decompress(data),
}


class _Scanned(Storage):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._size = path.stat().st_size
        self._topics: dict[int, str] = {}

    def _find_topics(self) -> None:
        collections.deque(self.messages(()), maxlen=0)

    def _take(self, file: BinaryIO, size: int, whole: bool = True) -> bytes:
        data = file.read(min(size, 2**31))
        if whole and len(data) < size:
            raise EOFError
        return data


class ScannedMcap(_Scanned):
    """An MCAP file, read without its index."""

    _FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = range(2, 7)

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._schemas: dict[int, str] = {}
        self._find_topics()

    def _messages(self, topics: Collection[str]) -> Iterator[Message]:
        with self.path.open("rb") as file:
            file.seek(len(MCAP_MAGIC))
            for message in self._records(file, topics, 2**63):
                self.progress = file.tell() / self._size
                yield message

    def _records(self, file: BinaryIO, topics: Collection[str], end: int) -> Iterator[Message]:
        while file.tell() < end:
            kind, size = struct.unpack("<BQ", self._take(file, 9))
            body = self._take(file, size, whole=kind != self._CHUNK)
            if kind == self._MESSAGE:
                channel, _, time = struct.unpack_from("<HIQ", body)
                if self._topics.get(channel) in topics:
                    yield self._topics[channel], time, body[22:]
            elif kind == self._CHUNK:
                compression = _sized(body, 28)
                records = _DECOMPRESS[compression](body[40 + len(compression) :])
                yield from self._records(io.BytesIO(records), topics, len(records))
            elif kind == self._SCHEMA:
                name = _sized(body, 2)
                encoding = _sized(body, 6 + len(name))
                self.ros1 |= encoding == b"ros1msg"
                full = name.decode() if b"/msg/" in name else name.decode().replace("/", "/msg/")
                self._schemas[struct.unpack_from("<H", body)[0]] = full
                if encoding in (b"ros1msg", b"ros2msg", b"ros2idl"):
                    text = _sized(body, 10 + len(name) + len(encoding))
                    self.definitions[full] = text.decode(errors="replace")
            elif kind == self._CHANNEL:
                channel, schema = struct.unpack_from("<HH", body)
                self._topics[channel] = topic = _sized(body, 4).decode()
                self.types[topic] = self._schemas.get(schema, "")
            elif kind == self._FOOTER:
                return


class Ros1(_Scanned):
    """A ROS 1 bag, read record by record."""

    ros1 = True
    _MESSAGE, _CHUNK, _CONNECTION = b"\x02", b"\x05", b"\x07"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with path.open("rb") as file, contextlib.suppress(EOFError, KeyError, struct.error):
            file.seek(len(ROS1_MAGIC))
            index = struct.unpack("<Q", _fields(self._block(file))[b"index_pos"])[0]
            if 0 < index < self._size:  # the connections are repeated there
                file.seek(index)
                collections.deque(self._records(file, (), self._size), maxlen=0)
                return
        self.damaged = True
        self._find_topics()

    def _messages(self, topics: Collection[str]) -> Iterator[Message]:
        with self.path.open("rb") as file:
            file.seek(len(ROS1_MAGIC))
            for message in self._records(file, topics, self._size):
                self.progress = file.tell() / self._size
                yield message

    def _records(self, file: BinaryIO, topics: Collection[str], end: int) -> Iterator[Message]:
        while file.tell() < end:
            fields = _fields(self._block(file))
            body = self._block(file, whole=fields[b"op"] != self._CHUNK)
            if fields[b"op"] == self._MESSAGE:
                topic = self._topics.get(int.from_bytes(fields[b"conn"], "little"), "")
                if topic in topics:
                    seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
                    yield topic, seconds * 1_000_000_000 + nanoseconds, body
            elif fields[b"op"] == self._CHUNK:
                if not body and fields[b"compression"] != b"none":  # its size was never written
                    body = file.read()
                records = _DECOMPRESS[fields[b"compression"]](body)
                yield from self._records(io.BytesIO(records), topics, len(records))
            elif fields[b"op"] == self._CONNECTION:
                topic = "/" + fields[b"topic"].decode().lstrip("/")
                self._topics[int.from_bytes(fields[b"conn"], "little")] = topic
                about = _fields(body)
                self.types[topic] = kind = about[b"type"].decode().replace("/", "/msg/")
                self.definitions[kind] = about.get(b"message_definition", b"").decode("latin-1")

    def _block(self, file: BinaryIO, whole: bool = True) -> bytes:
        return self._take(file, int.from_bytes(self._take(file, 4), "little"), whole)


class ScannedSqlite(Storage):
    """An SQLite bag, read in the order of writing, with the write-ahead log that rosbags skips."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        with self._connect() as database:
            self.types = dict(database.execute("SELECT name, type FROM topics"))
            if not all(self.types):
                raise sqlite3.DatabaseError("its list of topics is lost")
            with contextlib.suppress(sqlite3.Error):  # Humble's have none
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                self.definitions = dict(database.execute(query))

    def _messages(self, topics: Collection[str]) -> Iterator[Message]:
        size, done = self.path.stat().st_size, 0
        with self._connect() as database:
            names = dict(database.execute("SELECT id, name FROM topics"))
            query = "SELECT topic_id, timestamp, data FROM messages NOT INDEXED"
            for topic, time, payload in database.execute(query):
                done += len(payload)
                if names.get(topic) in topics:
                    self.progress = min(done / size, 1.0)
                    yield names[topic], time, payload

    @contextlib.contextmanager
    def _connect(self) -> Iterator[sqlite3.Connection]:
        mode = "mode=ro" if has_write_ahead_log(self.path) else "immutable=1"
        address = f"{self.path.resolve().as_uri()}?{mode}"
        with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
            database.execute("PRAGMA writable_schema = ON")  # lets it open a file cut short
            yield database


def has_write_ahead_log(path: Path) -> bool:
    log = path.with_name(f"{path.name}-wal")
    return log.is_file() and log.stat().st_size > 0


def _sized(data: bytes, offset: int) -> bytes:
    return data[offset + 4 : offset + 4 + struct.unpack_from("<I", data, offset)[0]]


def _fields(header: bytes) -> dict[bytes, bytes]:
    fields, offset = {}, 0
    while offset < len(header):
        name, _, value = (field := _sized(header, offset)).partition(b"=")
        fields[name], offset = value, offset + 4 + len(field)
    return fields
