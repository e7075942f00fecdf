"""The [design] section: the signal that track mode sends, and when auto mode sends it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from ..support.errors import InputError
from .schema import Section, key

if TYPE_CHECKING:
    from .root import Config


@dataclass(frozen=True, kw_only=True)
class DesignConfig(Section):
    tradeoff: float = key("The paper's ρ: 0 is all link, 1 all radar.", 0.4, minimum=0, maximum=1)
    min_rate_bits_per_symbol: float | None = key(
        "Give the radar all that the link can spare above this rate. It replaces `tradeoff`.",
        None,
        minimum=0,
        maximum=100,
        default_doc="none",
    )
    water_filling: bool = key(
        "Share power among the bins by water-filling. Auto mode always shares it equally.", True
    )
    link_angle_deg: float | None = key(
        "Direction of the link's receiver. It replaces the scene's paths in the design.",
        None,
        minimum=-90,
        maximum=90,
        default_doc="from the scene's paths",
    )
    link_track_id: int | None = key(
        "In auto mode, the track that carries the link's receiver.",
        None,
        minimum=1,
        default_doc="none",
    )
    link_snr_db: float | None = key(
        "The link's SNR without a beam, where its direction is an angle or a track.",
        None,
        minimum=-200,
        maximum=200,
        default_doc="that of the scene's paths, or else of all targets together",
    )
    search_dwells: int | None = key(
        "In auto mode, the least number of dwells in each search.",
        None,
        minimum=1,
        default_doc="tracker.confirm_hits + 1",
    )
    track_dwells: int = key("In auto mode, the dwells between two searches.", 50, minimum=1)

    def validate(self, config: "Config") -> None:
        if self.link_angle_deg is not None and self.link_track_id is not None:
            raise InputError(
                "design.link_angle_deg and design.link_track_id both give the link's direction; "
                "set only one"
            )
