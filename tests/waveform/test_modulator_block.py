import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_isac
from gnuradio.otfs_isac import waveform
from gnuradio.otfs_isac.support.messages import to_pmt

from reference import waveform as reference

CONFIG = otfs_isac.load_config(
    "paper-isi", ["waveform.delay_bins=33", "waveform.doppler_bins=13", "array.tx=2"]
)


def run_modulator(run_flowgraph, symbols, messages=(), **options):
    top, modulator = gr.top_block(), otfs_isac.blocks.modulator(CONFIG)
    sinks = [blocks.vector_sink_c(), blocks.vector_sink_c()]
    top.connect(blocks.vector_source_c(symbols), modulator)
    for port, sink in enumerate(sinks):
        top.connect((modulator, port), sink)
    for message in messages:
        modulator._post(pmt.intern("windows"), message)
    run_flowgraph(top, **options)
    return np.array([sink.data() for sink in sinks]), sinks[0].tags()


@pytest.mark.parametrize("cut", [7, 100_000])
def test_frames_match_the_equation_however_the_stream_is_cut(rng, run_flowgraph, cut):
    grids = reference.random_qam(rng, (4, 13, 33))
    stream, tags = run_modulator(run_flowgraph, grids.ravel(), max_noutput_items=cut)
    bodies = [
        reference.modulate(grid.T, waveform.search_masks(CONFIG, k)) for k, grid in enumerate(grids)
    ]
    np.testing.assert_allclose(
        stream, np.hstack(reference.add_prefix(np.array(bodies), 384)), atol=1e-5
    )
    assert [(tag.offset, pmt.to_uint64(tag.value)) for tag in tags] == [
        (813 * k, k) for k in range(4)
    ]


def test_the_last_good_windows_stay_in_force(rng, run_flowgraph):
    grid, amplitudes = reference.random_qam(rng, (33, 13)), rng.uniform(size=(33, 13))
    good = {"mode": "track", "beamformer": np.array([3, 4j]), "amplitudes": amplitudes.T}
    bad = [
        "track",
        [1, 2],
        {"mode": "track"},
        good | {"mode": "steer"},
        good | {"beamformer": np.ones(3, complex)},
        good | {"beamformer": np.zeros(2, complex)},
        good | {"beamformer": np.array([np.nan, 1j])},
        good | {"amplitudes": -amplitudes},
    ]
    messages = [*map(to_pmt, [good, *bad]), pmt.cons(pmt.from_long(1), pmt.from_long(2))]
    stream, _ = run_modulator(run_flowgraph, grid.T.ravel(), messages)
    windows = np.multiply.outer([0.6, 0.8j], amplitudes / np.sqrt(np.mean(amplitudes**2)))
    np.testing.assert_allclose(stream[:, 384:], reference.modulate(grid, windows), atol=1e-5)


def test_the_symbol_source_uses_every_point(run_flowgraph):
    top, source, sink = (
        gr.top_block(),
        otfs_isac.blocks.symbol_source(CONFIG),
        blocks.vector_sink_c(),
    )
    top.connect(source, blocks.head(gr.sizeof_gr_complex, 5000), sink)
    run_flowgraph(top)
    assert set(sink.data()) == set(waveform.constellation("64qam").tolist())
