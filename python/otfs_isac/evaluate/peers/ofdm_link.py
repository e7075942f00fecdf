"""GNU Radio's own OFDM link, given our convolutional code, as a baseline.

`ofdm_tx` and `ofdm_rx` are uncoded, and the receiver slices and drops. So the bytes that they carry
are coded and interleaved here, and the receiver is tapped for soft symbols and channel estimates.
"""

from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np
import pmt
from gnuradio import blocks, digital, fec, gr
from gnuradio.digital import ofdm_txrx
from numpy.typing import NDArray

from ...support.arrays import as_list

FFT_SAMPLES = 512
PREFIX_SAMPLES = 96  # EVA's last tap is 77 samples late at 30.72 MS/s.
_PILOTS = (-196, -140, -84, -28, 28, 84, 140, 196)
_CARRIERS = [carrier for carrier in range(-228, 229) if carrier and carrier not in _PILOTS]
_SYMBOLS = 8
_BUFFER_ITEMS = 16384  # The default buffers are too small for a packet.
_CODED_BYTES = _SYMBOLS * len(_CARRIERS) // 4 - 4  # Less the CRC that ofdm_tx adds
_CODED_BITS = 8 * _CODED_BYTES
PACKET_BITS = _CODED_BITS // 2 - 6
PACKET_SAMPLES = (_SYMBOLS + 3) * (FFT_SAMPLES + PREFIX_SAMPLES)
_GAP_SAMPLES = 256  # Without one, the receiver misses packets even on a clean channel.
_SYNC_THRESHOLD = 0.7  # The default, 0.9, finds nothing at 13 dB.
_LINK = {
    "fft_len": FFT_SAMPLES,
    "cp_len": PREFIX_SAMPLES,
    "occupied_carriers": (_CARRIERS,),
    "pilot_carriers": (_PILOTS,),
    "pilot_symbols": ((1, 1, 1, -1, 1, -1, -1, 1),),
    "bps_payload": 2,
    "packet_length_tag_key": "length",
}
_CODE = (PACKET_BITS, 7, 2, [109, 79], 0)
_INTERLEAVER = np.random.default_rng(0).permutation(_CODED_BITS)


def _run(source: Any, *rest: Any) -> Any:
    flowgraph = gr.top_block()
    flowgraph.connect(source, *rest)
    flowgraph.run()
    return np.array(rest[-1].data())


def modulate(bits: NDArray[np.uint8]) -> NDArray[np.complex64]:
    """(packets, PACKET_BITS) to packets of unit power, with silence between and after them."""
    encoder = fec.encoder(fec.cc_encoder_make(*_CODE, fec.CC_TERMINATED), 1, 1)
    coded = _run(blocks.vector_source_b(bits.ravel().tolist()), encoder, blocks.vector_sink_b())
    interleaved = coded.reshape(len(bits), -1)[:, _INTERLEAVER].astype(np.uint8)
    transmitter = digital.ofdm_tx(**_LINK)
    transmitter.set_min_output_buffer(_BUFFER_ITEMS)
    stream = _run(
        blocks.vector_source_b(np.packbits(interleaved, bitorder="little").tolist()),
        blocks.stream_to_tagged_stream(1, 1, _CODED_BYTES, "length"),
        transmitter,
        blocks.vector_sink_c(),
    )
    stream /= np.sqrt(np.mean(np.abs(stream) ** 2))
    spaced = np.pad(stream.reshape(len(bits), -1), ((0, 0), (_GAP_SAMPLES, 0)))
    return np.append(spaced, np.zeros(2 * PACKET_SAMPLES)).astype(np.complex64)


def _tapped_receiver(memory: float) -> tuple[Any, Any]:
    """`memory` is the share of its old channel estimate that the equaliser keeps at each symbol."""
    stock = ofdm_txrx.digital
    make_equaliser, make_frame_equaliser, make_serialiser = (
        stock.ofdm_equalizer_simpledfe,
        stock.ofdm_frame_equalizer_vcvc,
        stock.ofdm_serializer_vcc,
    )
    serialisers = []

    def equaliser(*arguments: Any, **options: Any) -> Any:
        if "alpha" in options:  # The payload's
            options |= {"alpha": memory, "enable_soft_output": True}
        return make_equaliser(*arguments, **options)

    def frame_equaliser(*arguments: Any) -> Any:
        return make_frame_equaliser(*arguments[:3], True, *arguments[4:])  # Tags its estimate.

    def serialiser(*arguments: Any) -> Any:
        serialisers.append(make_serialiser(*arguments))
        return serialisers[-1]

    with patch.multiple(
        stock,
        ofdm_equalizer_simpledfe=equaliser,
        ofdm_frame_equalizer_vcvc=frame_equaliser,
        ofdm_serializer_vcc=serialiser,
        ofdm_sync_sc_cfb=partial(stock.ofdm_sync_sc_cfb, threshold=_SYNC_THRESHOLD),
    ):
        return digital.ofdm_rx(**_LINK), serialisers[-1]


def packets_received(samples: NDArray[np.complex64], bits: NDArray[np.uint8], memory: float) -> int:
    receiver, payload = _tapped_receiver(memory)
    receiver.set_min_output_buffer(_BUFFER_ITEMS // 64)
    symbols = blocks.vector_sink_c()
    receiver.connect(payload, symbols)
    flowgraph = gr.top_block()
    flowgraph.connect(blocks.vector_source_c(samples), receiver, blocks.null_sink(1))
    flowgraph.run()

    received = np.array(symbols.data())
    estimates = {
        tag.offset: np.array(pmt.c32vector_elements(tag.value))
        for tag in symbols.tags()
        if pmt.symbol_to_string(tag.key) == "ofdm_sync_chan_taps"
    }
    soft: list[int] = []
    for start, estimate in estimates.items():
        packet = received[start : start + _CODED_BITS // 2]
        if len(packet) == _CODED_BITS // 2:
            power = np.abs(estimate[np.array(_CARRIERS) + FFT_SAMPLES // 2]) ** 2
            weighted = np.nan_to_num(packet * np.resize(power / power.mean(), len(packet)))
            levels = np.empty(_CODED_BITS)
            levels[_INTERLEAVER] = 128 + 48 * np.sqrt(2) * weighted.view(float)
            soft += as_list(np.clip(levels, 0, 255).astype(np.uint8))
    decoder = fec.decoder(fec.cc_decoder.make(*_CODE, 0, fec.CC_TERMINATED), 1, 1)
    decoded = _run(blocks.vector_source_b(soft), decoder, blocks.vector_sink_b())
    found = {packet.tobytes() for packet in decoded.astype(np.uint8).reshape(-1, PACKET_BITS)}
    return sum(packet.tobytes() in found for packet in bits)
