"""The records in which the risk settings travel."""

from typing import Any, Literal

from pydantic import Field

from varstream.messages.fields import Count, Message

Source = Literal["config apply", "serve", "recovered"]


class Configuration(Message):
    """Internal: the settings that decide the numbers in this partition from here on."""

    issued: Count
    """When it was applied, by its author's clock, in milliseconds since 1970. It orders only the
    records that have no version."""
    version: Count = 0
    """Its number in the history of the settings. The highest wins. Release 0.1.0 wrote none."""
    settings: dict[str, Any]


class ConfigurationChange(Configuration):
    """Internal: an entry in the history of the settings, or those that a topic began with."""

    replaces: Count = 0
    """The version that was in force. Of two entries that replace the same, the first counts."""
    author: str | None = Field(default=None, max_length=400)
    """The user and the host."""
    source: Source | None = None
    """The command that applied it; or `recovered`, if it was in use before the history began."""
