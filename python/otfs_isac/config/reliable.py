"""The [reliable] section."""

from dataclasses import dataclass

from .schema import Section, key


@dataclass(frozen=True, kw_only=True)
class ReliableConfig(Section):
    """Used by the reliable link. Both ends should have the same."""

    buffer_bytes: int = key(
        "Room for packets that are not yet acknowledged, and as much for those that wait for a "
        "missing one. A packet that does not fit is refused.",
        1 << 20,
        minimum=4096,
        maximum=1 << 30,
    )
    max_delay_s: float = key(
        "A packet is given up at this age, or at half of it if it has not been sent once.",
        2.0,
        minimum=1e-3,
        maximum=1e9,
    )
    timeout_s: float = key(
        "The far end counts as gone after this long without an acknowledgement.",
        1.0,
        minimum=1e-3,
        maximum=1e9,
    )
    adapt_rate: bool = key(
        "Choose the modulation and code rate from the far end's reports, rather than keep "
        "link.modulation and link.code_rate.",
        True,
    )
