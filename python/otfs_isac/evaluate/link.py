"""The link's frame loss, measured on seeded channels.

\b
loss     against SNR, beside the same receiver given the true channel
doppler  against Doppler, beside GNU Radio's OFDM link
clock    over two minutes of a drifting sample clock (only when named)

python -m gnuradio.otfs_isac.evaluate.link [loss] [doppler] [clock] [--figures FOLDER]
"""

from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import click
import numpy as np

from .scenes.link import (
    burst,
    frames_decoded_knowing_channel,
    frames_received,
    link_config,
    through_channel,
    with_channel,
)

_BURST_FRAMES = 10
_STEP_DB = 0.5
_CLOCK_RUN_S = 120
_DOPPLERS_HZ = (0, 1e3, 2e3, 3e3, 5e3, 7.5e3)
_DOPPLER_SNRS_DB = (13, 25)
_OFDM_MEMORIES = (0.1, 0.5, 0.9)  # GNU Radio's default, and two that average more


class Case(NamedTuple):
    regime: str
    channel: str
    tx: int
    modulation: str
    code_rate: str
    first_snr_db: float

    def __str__(self) -> str:
        channel = self.channel.upper() if self.channel == "eva" else self.channel
        return f"{self.regime.upper()}, {channel}, {self.tx} tx, {self.modulation} {self.code_rate}"


_CASES = [
    *(
        Case(regime, "eva", tx, modulation, "1/2", snr_db)
        for regime in ("isi", "ici")
        for tx, modulation, snr_db in (
            (1, "qpsk", 5),
            (1, "16qam", 11.5),
            (2, "qpsk", 5),
            (2, "16qam", 13.5),
        )
    ),
    Case("isi", "11 paths", 8, "16qam", "1/2", 11.5),
    Case("isi", "one path", 1, "64qam", "3/4", 17.5),
]


def loss_curves(case: Case, bursts: int) -> dict[float, tuple[float, float]]:
    """At each SNR, the receiver's share of frames lost, and that with the true channel."""
    base, curves = link_config(case.regime, case.tx, case.modulation, case.code_rate), {}
    for snr_db in count(case.first_snr_db, _STEP_DB):
        decoded = np.zeros(2)
        for seed in range(bursts):
            config = with_channel(base, case.channel, snr_db, seed)
            samples = burst(config, _BURST_FRAMES)
            decoded += (
                frames_received(config, samples),
                frames_decoded_knowing_channel(config, samples),
            )
        estimated, known = 1 - decoded / (bursts * _BURST_FRAMES)
        curves[snr_db] = estimated, known
        if estimated < 0.03 or len(curves) > 20:
            break
    return curves


def snr_at_ten_percent(snrs_db: list[float], losses: Any) -> float:
    """Where the loss last falls through 10%, on a logarithmic scale; NaN if it does not."""
    above = np.flatnonzero(np.asarray(losses) > 0.1)
    if above.size == 0 or above[-1] == len(snrs_db) - 1:
        return float("nan")
    pair = slice(above[-1], above[-1] + 2)
    return float(np.interp(1, -np.log10(np.maximum(losses[pair], 1e-3)), snrs_db[pair]))


def _figure(rows: int, columns: int, size: tuple[float, float]) -> Any:
    from matplotlib.figure import Figure

    figure = Figure(figsize=size, layout="constrained")
    return figure, figure.subplots(rows, columns, sharey=True).ravel()


def _loss(bursts: int, figures: Path | None) -> None:
    click.echo("| Case | Estimated, dB | True channel, dB | Cost, dB |\n|---|---|---|---|")
    figure, panels = _figure(2, 5, (13, 5))
    for case, panel in zip(_CASES, panels, strict=True):
        curves = loss_curves(case, bursts)
        losses = np.transpose(list(curves.values()))
        ours, known = (snr_at_ten_percent(list(curves), curve) for curve in losses)
        click.echo(f"| {case} | {ours:.1f} | {known:.1f} | {ours - known:.1f} |")
        for curve, style, label in zip(
            losses, ("o-", "s--"), ("estimated", "true channel"), strict=True
        ):
            panel.semilogy(list(curves), np.where(curve > 0, curve, np.nan), style, label=label)
        panel.axhline(0.1, color="grey", linewidth=0.6)
        panel.set_title(str(case), fontsize=9)
    panels[0].legend(loc="lower left")
    figure.supxlabel("Received power over noise, dB")
    figure.supylabel("Frames lost")
    if figures:
        figure.savefig(figures / "link-loss.png", dpi=80)


def doppler_losses(snr_db: float, doppler_hz: float, bursts: int) -> list[float]:
    """The shares lost in both regimes, and by OFDM with the best of its equaliser's settings."""
    from .peers import ofdm_link as link_ofdm

    bits = np.random.default_rng(1).integers(0, 2, (_BURST_FRAMES, link_ofdm.PACKET_BITS), np.uint8)
    ofdm_stream = link_ofdm.modulate(bits)[None]
    decoded = np.zeros(2 + len(_OFDM_MEMORIES))
    for seed in range(bursts):
        configs = [
            with_channel(link_config(regime, 1, "qpsk", "1/2"), "eva", snr_db, seed, doppler_hz)
            for regime in ("isi", "ici")
        ]
        decoded[:2] += [frames_received(config, burst(config, _BURST_FRAMES)) for config in configs]
        samples = through_channel(configs[0], ofdm_stream)
        decoded[2:] += [
            link_ofdm.packets_received(samples, bits, memory) for memory in _OFDM_MEMORIES
        ]
    return [1 - frames / (bursts * _BURST_FRAMES) for frames in (*decoded[:2], decoded[2:].max())]


def _doppler(bursts: int, figures: Path | None) -> None:
    labels = ("OTFS, ISI regime", "OTFS, ICI regime", "GNU Radio's OFDM")
    click.echo(f"| SNR, dB | Doppler, kHz | {' | '.join(labels)} |\n{'|---' * 5}|")
    figure, panels = _figure(1, 2, (9, 3.2))
    for snr_db, panel in zip(_DOPPLER_SNRS_DB, panels, strict=True):
        losses = [doppler_losses(snr_db, doppler_hz, bursts) for doppler_hz in _DOPPLERS_HZ]
        for doppler_hz, row in zip(_DOPPLERS_HZ, losses, strict=True):
            shares = " | ".join(f"{loss:.0%}" for loss in row)
            click.echo(f"| {snr_db} | {doppler_hz / 1e3:g} | {shares} |")
        for curve, style, label in zip(
            np.transpose(losses), ("o-", "x--", "s-"), labels, strict=True
        ):
            panel.plot(np.divide(_DOPPLERS_HZ, 1e3), 100 * curve, style, label=label)
        panel.set(title=f"EVA at {snr_db} dB, QPSK 1/2", xlabel="Largest Doppler, kHz")
    panels[0].set_ylabel("Frames lost, %")
    panels[1].legend()
    if figures:
        figure.savefig(figures / "link-doppler.png", dpi=80)


def _clock(offset_ppm: float) -> None:
    from gnuradio import blocks as stock
    from gnuradio import gr

    from .. import blocks

    config = with_channel(link_config("isi", 1, "16qam", "1/2"), "eva", 22, seed=1)
    config = config.changed({"scene.clock_offset_ppm": offset_ppm})
    frames = round(_CLOCK_RUN_S / config.waveform.frame_duration_s)
    top, air, receiver = gr.top_block(), blocks.channel_model(config), blocks.receiver(config, 1)
    head = stock.head(gr.sizeof_gr_complex, frames * config.waveform.frame_samples)
    top.connect(blocks.transmitter(config), head, air, stock.null_sink(gr.sizeof_gr_complex))
    top.connect((air, 1), receiver)
    top.run()
    click.echo(
        f"{offset_ppm:+g} ppm for {_CLOCK_RUN_S} s: {frames} frames sent, "
        f"{receiver.frames_ok()} good, {receiver.frames_lost()} lost"
    )


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(["loss", "doppler", "clock"]))
@click.option("--bursts", type=click.IntRange(1), default=20, help="Channels for each point.")
@click.option("--figures", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.option("--ppm", type=click.FloatRange(-200, 200), default=20, help="The clock's offset.")
def main(parts: tuple[str, ...], bursts: int, figures: Path | None, ppm: float) -> None:
    for part in parts or ("loss", "doppler"):
        if part == "clock":
            _clock(ppm)
        else:
            (_loss if part == "loss" else _doppler)(bursts, figures)


if __name__ == "__main__":
    main()
