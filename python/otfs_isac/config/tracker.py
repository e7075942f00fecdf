"""The [tracker] section."""

from dataclasses import dataclass

from .schema import Section


@dataclass(frozen=True, kw_only=True)
class TrackerConfig(Section):
    """Used when radar.tracking is on."""
