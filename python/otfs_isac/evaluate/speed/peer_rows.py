"""Our 1x1 radar beside the OFDM chain of gr-radar, on the paper's 64 x 128 grid."""

from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, fft, gr
from numpy.typing import NDArray

from ..scenes.workloads import check_reports, paper_frame, record, target
from .flowgraphs import run_radar
from .rows import Measurement, SkippedError, WrongResultError, speed_up
from .timing import on_cores, seconds_of

_CARRIERS, _SYMBOLS, _PREFIX = 64, 128, 16
_ECHO_DELAY, _ECHO_BIN = 10, 5
_LENGTH_TAG = "packet_len"


def _ofdm_frame() -> tuple[NDArray[Any], NDArray[Any]]:
    """QPSK symbols, centred as gr-radar has them, and their 0 dB echo in noise."""
    random = np.random.default_rng(1)
    symbols = np.exp(0.5j * np.pi * random.integers(4, size=(_SYMBOLS, _CARRIERS)))
    bodies = np.fft.ifft(np.fft.ifftshift(symbols, axes=1), norm="ortho")
    sent = np.hstack([bodies[:, -_PREFIX:], bodies]).ravel()
    doppler = np.exp(2j * np.pi * _ECHO_BIN * np.arange(sent.size) / sent.size)
    noise = random.standard_normal(2 * sent.size).view(complex) / np.sqrt(2)
    return symbols.ravel(), np.roll(sent, _ECHO_DELAY) * doppler + noise


def _frames_source(samples: NDArray[Any], width: int, frames: int) -> list[Any]:
    items = samples.size // width
    return [
        blocks.vector_source_c(samples.tolist(), True, width),
        blocks.head(gr.sizeof_gr_complex * width, frames * items),
        blocks.stream_to_tagged_stream(gr.sizeof_gr_complex, width, items, _LENGTH_TAG),
    ]


def _peer_seconds_a_frame(peer: Any, frames: int, with_cfar: bool) -> float:
    """The receive chain and CFAR settings of gr-radar's OFDM example, without its zero padding."""
    symbols, echo = _ofdm_frame()
    divide = peer.ofdm_divide_vcvc(_CARRIERS, _CARRIERS, [], 0)
    sent = _frames_source(symbols, _CARRIERS, frames)
    received = [
        *_frames_source(echo, 1, frames),
        peer.ofdm_cyclic_prefix_remover_cvc(_CARRIERS, _PREFIX),
        fft.fft_vcc(_CARRIERS, True, [], True),
    ]
    imaging = [
        divide,
        fft.fft_vcc(_CARRIERS, True, fft.window.blackmanharris(_CARRIERS)),
        peer.transpose_matrix_vcvc(_CARRIERS, _SYMBOLS),
        fft.fft_vcc(_SYMBOLS, False, fft.window.blackmanharris(_SYMBOLS)),
        peer.transpose_matrix_vcvc(_SYMBOLS, _CARRIERS),
    ]
    # Its blocks need whole frames in their buffers.
    for block in (*sent, *received, *imaging):
        item_samples = block.output_signature().sizeof_stream_item(0) // gr.sizeof_gr_complex
        block.set_min_output_buffer(0, 4 * echo.size // item_samples)
    top, store = gr.top_block(), blocks.message_debug()
    if with_cfar:
        sink = peer.os_cfar_2d_vc(_CARRIERS, [10, 10], [0, 0], 0.78, 30)
        top.msg_connect(sink, "Msg out", store, "store")
    else:
        sink = blocks.null_sink(gr.sizeof_gr_complex * _CARRIERS)
    top.connect(*sent, (divide, 0))
    top.connect(*received, (divide, 1))
    top.connect(*imaging, sink)
    seconds = seconds_of(top.run)
    if sink.nitems_read(0) != frames * _SYMBOLS:
        raise WrongResultError("gr-radar's chain did not pass every frame")
    if with_cfar:
        _check_peak(store.get_message(0))
    return seconds / frames


def _check_peak(message: Any) -> None:
    delays, bins, powers = (
        pmt.f32vector_elements(pmt.nth(1, pmt.nth(index, message))) for index in (1, 2, 3)
    )
    if not powers or max(zip(powers, delays, bins, strict=True))[1:] != (_ECHO_DELAY, _ECHO_BIN):
        raise WrongResultError("gr-radar's chain did not find its target")


def against_gr_radar(folder: Path, with_cfar: bool) -> Measurement:
    try:
        peer = import_module("gnuradio.radar")
    except ImportError:
        raise SkippedError("gr-radar is not installed (apt install gr-radar)") from None
    grid = paper_frame(1)
    range_m = grid.waveform.range_per_sample_m
    velocity_mps = grid.radar.velocity_resolution_mps(grid.waveform)
    config = grid.changed(
        {
            "radar.max_range_m": _CARRIERS * range_m,
            "radar.max_speed_mps": _SYMBOLS / 2 * velocity_mps,
            "scene.targets": [target(_ECHO_DELAY * range_m, _ECHO_BIN * velocity_mps, 0, 0)],
        }
    )
    frames = 500
    recording = record(config, 20, folder / "one-antenna")
    with on_cores(1):
        seconds, reports = run_radar(config, recording, frames, threads=1)
        peer_s = _peer_seconds_a_frame(peer, 8 if with_cfar else 2000, with_cfar)
    check_reports(config, reports, frames, looped=True)
    return speed_up(seconds / frames, peer_s)
