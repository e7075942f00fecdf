"""The [design] section."""

from dataclasses import dataclass

from .schema import Section, key


@dataclass(frozen=True, kw_only=True)
class DesignConfig(Section):
    tradeoff: float = key("The paper's ρ: 0 is all link, 1 all radar.", 0.4, minimum=0, maximum=1)
