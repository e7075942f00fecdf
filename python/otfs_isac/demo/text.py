"""The demo's results as text: truth beside objects, and the link's errors."""

from collections.abc import Iterator
from statistics import median

from ..config import Config
from ..evaluate.scoring import Target, match
from ..radar import Report
from ..replay.text_formats import front_end_text
from ..tracking.geometry import geometry_of
from .loopback import LinkOutcome

_COLUMNS = {
    "range_m": "range m",
    "velocity_mps": "velocity m/s",
    "angle_deg": "angle °",
    "snr_db": "SNR dB",
}


def pair_up(
    config: Config, targets: list[Report], objects: list[Report]
) -> list[tuple[Target | None, Target | None]]:
    """Each target with the nearest free object within a resolution cell, then the extra ones."""
    geometry = geometry_of(config)

    def by_depth(entries: list[Report]) -> list[Report]:
        """A second node resolves the extra path, and may have no range."""
        return [one | {"range_m": geometry.depth_m(one), "entry": one} for one in entries]

    matched = match(config, by_depth(targets), by_depth(objects), gate_cells=1, aliases=True)
    found = [one and one["entry"] for one in matched]
    extra = [one for one in objects if not any(one is other for other in found)]
    return [*zip(targets, found, strict=True), *((None, one) for one in extra)]


def radar_lines(config: Config, targets: list[Report], report: Report) -> Iterator[str]:
    pairs = pair_up(config, targets, report["objects"])
    found = sum(None not in pair for pair in pairs)
    yield (
        f"Radar ({config.radar.method}), frame {report['frame']}: "
        f"{found} of {len(targets)} targets found, {len(report['objects']) - found} extra"
    )
    yield "".join(f"{title:>20}" for title in _COLUMNS.values())
    yield f"{'truth':>11}{'found':>9}" * len(_COLUMNS)
    for pair in pairs:
        cells = "".join(
            "{:>11}{:>9}".format(*(_shown(entry, key) for entry in pair)) for key in _COLUMNS
        )
        parts = len(pair[1]["detections"]) if pair[1] else 0
        yield cells + (f"   {parts} parts" if parts > 1 else "")
    if tracks := report.get("tracks"):
        yield f"Tracks: {', '.join(map(_track_text, tracks))}"
    if figures := front_end_text(report):
        yield f"Front end: {figures}"
    if report["beamformed"]:
        yield "The SNRs found include the beam's gain."


def _track_text(track: Report) -> str:
    return f"{track['id']} at {_shown(track, 'range_m')} m"


def _shown(entry: Target | None, key: str) -> str:
    return "-" if entry is None or entry[key] is None else f"{entry[key]:z.2f}"


def link_lines(config: Config, link: LinkOutcome | None) -> Iterator[str]:
    if link is None:
        yield "Link: none, because the scene has no paths or the grid cannot carry one"
        return
    sent = set(link.sent)
    intact = [packet for packet in link.received if packet in sent]
    yield (
        f"Link ({config.link.modulation}, rate {config.link.code_rate}): {len(intact)} of "
        f"{len(sent)} packets received, {sum(map(len, intact))} bytes, "
        f"{len(link.received) - len(intact)} with errors"
    )
    if good := [frame for frame in link.statistics if frame["ok"]]:
        snr_db, evm_db, offset_hz = (
            median(frame[key] for frame in good)
            for key in ("snr_db", "evm_db", "carrier_offset_hz")
        )
        yield f"  SNR {snr_db:.1f} dB, EVM {evm_db:.1f} dB, carrier offset {offset_hz:z.0f} Hz"
