"""How the commands read a log. `init` records its own options here."""

from pydantic import Field

from .section import Section


class Reading(Section):
    columns: tuple[str, ...] = Field(default=(), max_length=2048)
    """Rules as for `--column`, with each source by its name. A log without it goes by the usual
    names."""
    sample_rate: float | None = Field(default=None, ge=1e-4, le=1e6)
    """The rate of a table that has no time, in Hz."""
    topic: str | None = None
    """The topic to read from a log, where that is not the node's `topic`."""
    input_topic: str | None = None
    """A bag's topic with the commanded effort."""
