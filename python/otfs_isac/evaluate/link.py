"""The link's frame loss, measured on seeded channels.

\b
loss     against SNR, beside the same receiver given the true channel
doppler  against Doppler, on Rayleigh EVA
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
    with_channel,
)

_BURST_FRAMES = 10
_STEPS_DB = {"one path": 0.2, "rayleigh eva": 0.5}
_CLOCK_RUN_S = 120
_DOPPLERS_HZ = (30, 1e3, 2.5e3, 5e3, 7.5e3)
_DOPPLER_SNRS_DB = (16, 25)
_LOSS_DOPPLER_HZ = 1e3


class Case(NamedTuple):
    regime: str
    channel: str
    tx: int
    modulation: str
    code_rate: str
    first_snr_db: float

    def __str__(self) -> str:
        channel = self.channel.replace("rayleigh eva", "Rayleigh EVA")
        return f"{self.regime.upper()}, {channel}, {self.tx} tx, {self.modulation} {self.code_rate}"


_CASES = [
    Case("isi", "one path", 1, "qpsk", "1/2", 0.4),
    Case("isi", "one path", 1, "16qam", "1/2", 5.8),
    Case("isi", "one path", 1, "64qam", "3/4", 14.8),
    Case("isi", "one path", 1, "256qam", "5/6", 21.8),
    Case("isi", "rayleigh eva", 1, "qpsk", "1/2", 3),
    Case("isi", "rayleigh eva", 1, "16qam", "1/2", 8.5),
    Case("ici", "rayleigh eva", 1, "16qam", "1/2", 8.5),
    Case("isi", "rayleigh eva", 2, "16qam", "1/2", 9),
]


def loss_curves(case: Case, bursts: int) -> dict[float, tuple[float, float]]:
    """At each SNR, the receiver's share of frames lost, and that with the true channel."""
    base, curves = link_config(case.regime, case.tx, case.modulation, case.code_rate, "ldpc"), {}
    for snr_db in count(case.first_snr_db, _STEPS_DB[case.channel]):
        decoded = np.zeros(2)
        for seed in range(bursts):
            config = with_channel(base, case.channel, snr_db, seed, _LOSS_DOPPLER_HZ)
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
    figure, panels = _figure(2, 4, (12, 5))
    for case, panel in zip(_CASES, panels, strict=True):
        curves = loss_curves(case, bursts)
        losses = np.transpose(list(curves.values()))
        ours, known = (snr_at_ten_percent(list(curves), curve) for curve in losses)
        click.echo(f"| {case} | {ours:.1f} | {known:.1f} | {ours - known:.1f} |")
        for curve, style, label in zip(
            losses, ("o-", "s--"), ("estimated", "true channel"), strict=True
        ):
            panel.plot(list(curves), 100 * curve, style, label=label)
        panel.axhline(10, color="grey", linewidth=0.6)
        panel.set_title(str(case), fontsize=9)
    panels[0].legend(loc="lower left")
    figure.supxlabel("Received power over noise, dB")
    figure.supylabel("Frames lost, %")
    if figures:
        figure.savefig(figures / "link-loss.png", dpi=80)


def doppler_loss(regime: str, tx: int, snr_db: float, doppler_hz: float, bursts: int) -> float:
    base = link_config(regime, tx, "16qam", "1/2", "ldpc")
    configs = (
        with_channel(base, "rayleigh eva", snr_db, seed, doppler_hz) for seed in range(bursts)
    )
    decoded = sum(frames_received(config, burst(config, _BURST_FRAMES)) for config in configs)
    return 1 - decoded / (bursts * _BURST_FRAMES)


def _doppler(bursts: int, figures: Path | None) -> None:
    dopplers_khz = [doppler_hz / 1e3 for doppler_hz in _DOPPLERS_HZ]
    click.echo(f"| Largest Doppler, kHz | {' | '.join(f'{khz:g}' for khz in dopplers_khz)} |")
    click.echo(f"{'|---' * (len(dopplers_khz) + 1)}|")
    figure, panels = _figure(1, 2, (9, 3.2))
    for snr_db, panel in zip(_DOPPLER_SNRS_DB, panels, strict=True):
        for tx in (1, 2):
            losses = [doppler_loss("isi", tx, snr_db, hz, bursts) for hz in _DOPPLERS_HZ]
            click.echo(f"| {snr_db} dB, {tx} tx | {' | '.join(f'{loss:.0%}' for loss in losses)} |")
            panel.plot(dopplers_khz, np.multiply(100, losses), "o-", label=f"{tx} tx")
        panel.set(title=f"Rayleigh EVA at {snr_db} dB, 16-QAM 1/2", xlabel="Largest Doppler, kHz")
    panels[0].set_ylabel("Frames lost, %")
    panels[1].legend()
    if figures:
        figure.savefig(figures / "link-doppler.png", dpi=80)


def _clock(offset_ppm: float) -> None:
    from gnuradio import blocks as stock
    from gnuradio import gr

    from .. import blocks

    config = with_channel(link_config("isi", 1, "16qam", "1/2", "ldpc"), "eva", 22, seed=1)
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
