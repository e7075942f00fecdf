"""The [radio] section."""

from dataclasses import dataclass

from .schema import Section


@dataclass(frozen=True, kw_only=True)
class RadioConfig(Section):
    """Used by live and calibrate."""
