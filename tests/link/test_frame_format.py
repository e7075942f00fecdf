import numpy as np
import pytest
from gnuradio import blocks, fec, gr, otfs_isac
from gnuradio.otfs_isac.bindings import link as native
from gnuradio.otfs_isac.link.transmitter import CODE_RATES
from gnuradio.otfs_isac.waveform import MODULATIONS, native_waveform
from hypothesis import given
from hypothesis import strategies as st

from reference import air, link_format


def sent_grids(config, frame_samples):
    """(N_T, bins), delay fastest."""
    grid = config.waveform
    body = frame_samples[:, grid.prefix_samples :].reshape(-1, grid.doppler_bins, grid.delay_bins)
    return np.fft.fft(body, axis=1, norm="ortho").reshape(len(body), -1)


def one_packet_frame(config, rng, frame, *windows):
    transmitter = otfs_isac.Transmitter(config, frame)
    transmitter.set_windows(*windows)
    packet = rng.bytes(transmitter.packet_bytes_per_frame - 3)
    transmitter.send(packet)
    payload = (4 * len(packet) + 3).to_bytes(2, "little") + packet
    return sent_grids(config, transmitter.frames(1)), payload


@pytest.mark.parametrize("code_rate", ["1/2", "2/3", "3/4", "1"])
@pytest.mark.parametrize("modulation", ["bpsk", "qpsk", "16qam", "64qam"])
def test_frames_are_as_the_format_page_says(make_config, rng, modulation, code_rate):
    config = make_config((27, 21), 3, modulation, code_rate, prefix=9, waveform__seed=77)
    grids, payload = one_packet_frame(config, rng, 4096 + 45)
    symbols, owners, _ = link_format.Format(567, 3, 77).grid(
        4096 + 45, modulation, code_rate, payload
    )
    np.testing.assert_allclose(grids, symbols * (owners == np.arange(3)[:, None]), atol=1e-5)


@pytest.mark.parametrize(
    ("grid", "modulation", "code_rate"),
    [((61, 75), "256qam", "5/6"), ((1024, 8), "bpsk", "1/2"), ((27, 21), "16qam", "2/3")],
)
def test_version_2_is_as_the_format_page_says(make_config, rng, grid, modulation, code_rate):
    pytest.importorskip("py3gpp")
    config = make_config(grid, 3, prefix=9, waveform__seed=77, link__code="ldpc")
    config = config.changed({"link.modulation": modulation, "link.code_rate": code_rate})
    grids, payload = one_packet_frame(config, rng, 4096 + 45)
    layout = link_format.SecondFormat(grid, 3, 77)
    symbols, owners, _ = layout.grid(4096 + 45, modulation, code_rate, payload)
    np.testing.assert_allclose(grids, symbols * (owners == np.arange(3)[:, None]), atol=1e-5)


def test_track_mode_sends_the_amplitude_profile_that_its_header_carries(make_config, rng):
    config, profile = make_config((66, 63), 2, "16qam"), np.array([0, 1, 2, 3, 4, 5, 6, 7, 2])
    wanted = np.kron(10 ** (-1.5 * profile.reshape(3, 3).T / 20), np.ones((22, 21)))
    grids, payload = one_packet_frame(
        config, rng, 1000, [3, 4j], wanted * rng.uniform(0.9, 1.1, wanted.shape)
    )
    symbols, _, is_data = link_format.Format(66 * 63, 2, 1).grid(
        1000, "16qam", "1/2", payload, True, profile.tolist()
    )
    amplitudes = np.where(is_data, wanted.ravel("F") / np.sqrt(np.mean(wanted**2)), 1)
    np.testing.assert_allclose(grids, np.outer([0.6, 0.8j], symbols * amplitudes), atol=1e-5)


def test_a_small_grid_starts_with_a_training_frame(make_config, rng):
    grids, _ = one_packet_frame(make_config((32, 16), 1, "64qam", "3/4", prefix=9), rng, 0)
    symbols, _, _ = link_format.Format(512, 1, 1).grid(0, "qpsk", "1/2", b"")
    np.testing.assert_allclose(grids[0], symbols, atol=1e-5)


def test_the_code_is_that_of_gr_fec(rng, run_flowgraph):
    bits = rng.integers(0, 2, 186).tolist()
    encoder = fec.encoder(fec.cc_encoder_make(186, 7, 2, [109, 79], 0, fec.CC_TERMINATED), 1, 1)
    flowgraph, sink = gr.top_block(), blocks.vector_sink_b()
    flowgraph.connect(blocks.vector_source_b(bits), encoder, fec.puncture_bb(6, 0b111001), sink)
    run_flowgraph(flowgraph)
    kept = np.resize([True, True, True, False, False, True], 384)
    assert sink.data() == np.array(link_format.convolved(bits + [0] * 6))[kept].tolist()


@pytest.mark.parametrize(("grid", "tx"), [((64, 128), 8), ((1024, 8), 2), ((32, 16), 4)])
def test_masks_are_disjoint_equal_and_new_and_overhead_is_within_15_percent(make_config, grid, tx):
    config = make_config(grid, tx, prefix=8)
    transmitter = otfs_isac.Transmitter(config, 1)
    first, second = (np.abs(sent_grids(config, transmitter.frames(1))) for _ in range(2))
    np.testing.assert_allclose(first.sum(0), 1, atol=1e-4)
    assert np.all(np.sum(first > 0.5, axis=1) == first.shape[1] // tx)
    assert np.mean(first.argmax(0) == second.argmax(0)) == pytest.approx(1 / tx, abs=0.06)
    assert link_format.Format(first.shape[1], tx, 1).overhead <= 0.15 * first.shape[1]


@pytest.mark.parametrize(
    ("grid", "tx", "message"),
    [((16, 16), 1, "256 bins.*at least 512"), ((32, 16), 16, "array.tx = 16")],
)
def test_a_grid_that_is_too_small_is_refused(make_config, grid, tx, message):
    for end in (otfs_isac.Transmitter, otfs_isac.Receiver):
        with pytest.raises(otfs_isac.InputError, match=message):
            end(make_config(grid, tx, prefix=8))


@st.composite
def headers(draw):
    """A grid, an antenna count, a seed, and a header that fits them."""
    grid = draw(st.integers(23, 90)), draw(st.integers(23, 90))
    tx, seed = draw(st.integers(1, 4)), draw(st.integers(0, 2**63 - 1))
    layout = link_format.Format(grid[0] * grid[1], tx, seed)
    header = (
        draw(st.integers(0, 7)),
        draw(st.integers(0, (32 << layout.cycle_bits) - 1)),
        draw(st.sampled_from(list(MODULATIONS.values())[:4])),
        draw(st.sampled_from([CODE_RATES[rate] for rate in link_format.PUNCTURING])),
        draw(st.booleans()),
        draw(st.integers(0, 2**layout.length_bits - 1)),
        draw(st.lists(st.integers(0, 0 if layout.compact else 7), min_size=9, max_size=9)),
    )
    return grid, tx, seed, header


def encoded(make_config, case):
    grid, tx, seed, header = case
    waveform = native_waveform(make_config(grid, tx, prefix=0, waveform__seed=seed))
    slots = np.array(native.encode_header(waveform, tx, header))
    return slots, header, lambda slots, pattern: native.decode_header(waveform, tx, pattern, slots)


@given(headers(), st.floats(1e-6, 1e6), st.integers(0, 2**32))
def test_any_header_comes_back_through_gain_and_noise(make_config, case, gain, seed):
    slots, header, decode = encoded(make_config, case)
    noisy = gain * (slots + 0.3 * air.noise(np.random.default_rng(seed), len(slots)))
    assert decode(noisy, header[1] % 32) == header


@given(headers(), st.integers(1, 31))
def test_a_header_is_refused_under_another_pattern(make_config, case, shift):
    slots, header, decode = encoded(make_config, case)
    assert decode(slots, (header[1] + shift) % 32) is None


@given(headers(), st.floats(0, 1), st.integers(0, 2**32))
def test_a_damaged_header_is_right_or_refused(make_config, case, share, seed):
    slots, header, decode = encoded(make_config, case)
    rng = np.random.default_rng(seed)
    damaged = np.where(rng.random(len(slots)) < share, air.noise(rng, len(slots)), slots)
    assert decode(damaged, header[1] % 32) in (header, None)
    assert decode(np.zeros(len(slots)), 0) is None
    assert decode(np.full(len(slots), np.nan), 0) is None
