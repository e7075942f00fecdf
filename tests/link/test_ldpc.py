import numpy as np
import pytest
from gnuradio.otfs_isac.bindings import ldpc

MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16QAM", 6: "64QAM", 8: "256QAM"}


def peers_bits(layout, block, bits_per_symbol):
    py3gpp = pytest.importorskip("py3gpp")
    segments = py3gpp.nrCodeBlockSegmentLDPC(np.unpackbits(block).astype(int), layout.graph)
    assert segments.shape == ({1: 22, 2: 10}[layout.graph] * layout.lifting, layout.blocks)
    words = py3gpp.nrLDPCEncode(segments, layout.graph, algo="thangaraj")
    return py3gpp.nrRateMatchLDPC(words, layout.coded_bits, 0, MODULATIONS[bits_per_symbol], 1)


@pytest.mark.parametrize(
    ("symbols", "bits", "rate", "graph", "blocks"),
    [
        (6980, 2, 1 / 2, 1, 1),
        (6981, 4, 1 / 2, 1, 2),
        (6983, 6, 3 / 4, 1, 4),
        (6980, 8, 5 / 6, 1, 6),
        (6980, 1, 1 / 2, 2, 1),
        (9001, 2, 1 / 4, 2, 2),
        (3000, 2, 1 / 10, 2, 1),  # Goes round the circular buffer
        (500, 2, 2 / 3, 2, 1),
    ],
)
def test_coded_bits_are_py3gpps(rng, symbols, bits, rate, graph, blocks):
    layout = ldpc.Layout(symbols * bits, bits, rate)
    assert (layout.graph, layout.blocks) == (graph, blocks)
    block = rng.integers(0, 256, layout.bytes, np.uint8)
    assert np.array_equal(ldpc.encode(layout, [block])[0], peers_bits(layout, block, bits))


def test_short_blocks_have_py3gpps_lifting_sizes():
    # Its encoder takes the shifts of another lifting size up to 640 bits, so only sizes compare.
    py3gpp = pytest.importorskip("py3gpp")
    for bits in range(24, 720, 8):
        segments = py3gpp.nrCodeBlockSegmentLDPC(np.zeros(bits, int), 2)
        assert 10 * ldpc.Layout(2 * bits, 2, 1 / 2).lifting == len(segments)


@pytest.mark.parametrize("lifting", [128, 192, 160, 112, 144, 176, 208, 120])
@pytest.mark.parametrize(("graph", "columns", "rate"), [(1, 22, 0.3), (2, 10, 0.2)])
def test_every_shift_of_every_set_is_py3gpps(rng, lifting, graph, columns, rate):
    lifting *= 2 if graph == 1 and lifting <= 192 else 1
    layout = ldpc.Layout(int(np.ceil(columns * lifting / rate)), 1, rate)
    assert (layout.graph, layout.lifting) == (graph, lifting)
    block = rng.integers(0, 256, layout.bytes, np.uint8)
    assert np.array_equal(ldpc.encode(layout, [block])[0], peers_bits(layout, block, 1))


# Es/N0 at which a floating-point layered offset min-sum decoder loses 1% of its blocks.
@pytest.mark.parametrize(
    ("bits", "rate", "snr_db"),
    [
        (8448, 1 / 2, 1.09),
        (8448, 2 / 3, 3.13),
        (8448, 3 / 4, 4.15),
        (8448, 5 / 6, 5.25),
        (3840, 1 / 2, 1.16),
        (3840, 2 / 3, 3.19),
        (3840, 3 / 4, 4.25),
        (3840, 5 / 6, 5.36),
    ],
)
def test_threshold_is_no_worse_than_a_float_decoders(rng, bits, rate, snr_db):
    layout = ldpc.Layout(2 * round(bits / rate / 2), 2, rate)
    blocks = rng.integers(0, 256, (400, layout.bytes), np.uint8)
    signs = 2 * ldpc.encode(layout, blocks).astype(np.float32) - 1
    noise = rng.standard_normal(signs.shape, np.float32)

    def loss(snr_db, count):
        snr = 10 ** (snr_db / 10)
        decoded = ldpc.decode(layout, 2 * snr * signs[:count] + 2 * snr**0.5 * noise[:count])
        return np.mean((decoded != blocks[:count]).any(axis=1))

    assert loss(snr_db, 400) <= 0.01
    assert loss(snr_db - 1, 20) > 0.9  # That is about capacity.
