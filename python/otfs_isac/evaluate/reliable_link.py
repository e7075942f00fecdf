"""The reliable link's throughput, on the simulated channel."""

from collections.abc import Iterator
from typing import Any

import click
import numpy as np

from ..config import Config, load_config
from ..link import Receiver, Transmitter
from ..link.reliable import Rate, ReliableLink
from ..link.reliable.ladder import link_rates
from ..simulation.channel import Channel

_SETTLING_FRAMES = 100
_PACKET_BYTES = 1400


class _Air:
    """One direction of the radio link, a frame at a time."""

    def __init__(self, config: Config) -> None:
        self._transmitter, self._channel = Transmitter(config), Channel(config)
        self._receiver = Receiver(config)

    def carry(self, packet: bytes, rate: Rate) -> Iterator[tuple[dict[str, Any], list[bytes]]]:
        self._transmitter.set_modulation(rate.modulation, rate.code_rate)
        self._transmitter.send(packet)
        for frame in self._receiver.process(self._channel.process(self._transmitter.frames(1))[1]):
            yield frame.statistics, frame.packets


def _best_fixed_bytes(config: Config, frames: int) -> tuple[float, Rate]:
    """What the best fixed rate's frames bring on average, with no header of the reliable link's."""
    rates = sorted(link_rates(config), key=lambda rate: -rate.pdu_bytes)
    best, air = (0.0, rates[-1]), _Air(config)
    for rate in rates:
        # A rate so far past its threshold cannot work, and would only take long to fail.
        if rate.pdu_bytes > best[0] and rate.threshold_db < config.scene.paths[0].snr_db + 2:
            heard = [one for _ in range(frames) for one, _ in air.carry(bytes(8), rate)]
            fates = [
                one["ok"] for one in heard if (one["modulation"], one["code_rate"]) == rate[:2]
            ]
            best = max(best, (rate.pdu_bytes * sum(fates) / max(len(fates), 1), rate))
    return best


@click.command()
@click.option("--frames", default=400, help="At each SNR, after 100 that are not counted.")
@click.option("--code", default="ldpc")
@click.option("--tx", default=2, help="Transmit antennas.")
@click.option("--step", "step_db", default=2.5)
def main(frames: int, code: str, tx: int, step_db: float) -> None:
    """The reliable link's throughput beside the best fixed rate's, as the SNR rises."""
    config = load_config("b210", {"array.tx": tx, "array.rx": 1, "link.code": code})
    near, far = ReliableLink(config, seed=1), ReliableLink(config, seed=2)
    sturdiest = link_rates(config)[0]
    period_s, frame = config.waveform.frame_duration_s, 0
    click.echo("| SNR (dB) | Best fixed | Its Mb/s | Delivered Mb/s | Share |")
    for snr_db in np.arange(5, 30.1, step_db):
        scene = {"paths": [{"snr_db": snr_db}], "carrier_offset_hz": 5.8e3, "clock_offset_ppm": -1}
        air, delivered = _Air(config.changed({"scene": scene})), 0
        for index in range(-_SETTLING_FRAMES, frames):
            frame += 1
            while near.status()["queued_bytes"] < 200_000:
                near.send(bytes(_PACKET_BYTES))
            sent = near.transmit(frame * period_s) or (b"", sturdiest)
            for statistics, pdus in air.carry(*sent):
                far.note_frame(statistics)
                packets = [packet for pdu in pdus if pdu for packet in far.receive(pdu)]
                delivered += _PACKET_BYTES * len(packets) * (index >= 0)
            if answer := far.transmit(frame * period_s):
                near.receive(answer.pdu)
        best_bytes, best = _best_fixed_bytes(config.changed({"scene": scene}), frames // 10)
        fixed_mbps, mbps = (8e-6 * size / period_s for size in (best_bytes, delivered / frames))
        click.echo(
            f"| {snr_db:g} | {best.modulation} {best.code_rate} | {fixed_mbps:.1f} | {mbps:.1f} | "
            f"{mbps / fixed_mbps:.0%} |"
        )


if __name__ == "__main__":
    main()
