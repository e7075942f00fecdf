import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.bindings import glrt_map
from gnuradio.otfs_isac.evaluate.scenes import link as link_scenes
from hypothesis import given, settings
from hypothesis import strategies as st

from reference import air, link_air

ISI, ICI = (64, 128), (1024, 8)
RATE_HZ = 30.72e6
FRAME = 8192 + 384


def transmission(config, rng, frames, first_frame=0):
    """One packet a frame, and then filler."""
    transmitter = otfs_isac.Transmitter(config, first_frame)
    packets = [rng.bytes(transmitter.packet_bytes_per_frame) for _ in range(frames)]
    assert all(map(transmitter.send, packets))
    return packets, transmitter.frames(frames + 1)


def receive(config, samples, threads=1, piece=1 << 30):
    receiver = otfs_isac.Receiver(config, threads)
    frames = [
        frame
        for start in range(0, len(samples), piece)
        for frame in receiver.process(samples[start : start + piece])
    ]
    return frames + receiver.flush()


def packets_of(frames):
    return [packet for frame in frames for packet in frame.packets]


def numbers_ok(frames):
    return [frame.statistics["frame"] for frame in frames if frame.statistics["ok"]]


@pytest.mark.parametrize("grid", [ISI, ICI])
@pytest.mark.parametrize(
    ("tx", "modulation", "code_rate", "snr_db", "channel"),
    [
        (1, "qpsk", "1/2", 13, link_air.eva),
        (1, "16qam", "1/2", 22, link_air.eva),
        (2, "qpsk", "1/2", 17, link_air.eva),
        (2, "16qam", "1/2", 28, link_air.eva),
        (8, "16qam", "1/2", 25, link_air.eleven_paths),
        (1, "64qam", "3/4", 26, link_air.one_path),
    ],
)
def test_every_frame_arrives_through_multipath(
    make_config, rng, grid, tx, modulation, code_rate, snr_db, channel
):
    config = make_config(grid, tx, modulation, code_rate)
    packets, sent = transmission(config, rng, 6)
    samples = link_air.received(rng, sent, channel(rng, config), snr_db, 30e3 / RATE_HZ, 20, 777)
    assert packets_of(receive(config, samples)) == packets


@pytest.mark.parametrize("code_rate", ["1/2", "2/3", "3/4", "1"])
@pytest.mark.parametrize(
    ("modulation", "snr_db"), [("bpsk", 3), ("qpsk", 6), ("16qam", 12), ("64qam", 17)]
)
def test_the_receiver_follows_the_header(make_config, rng, modulation, code_rate, snr_db):
    config = make_config(ISI, 1, modulation, code_rate)
    packets, sent = transmission(config, rng, 2)
    snr_db += {"1/2": 0, "2/3": 2.5, "3/4": 4, "1": 12}[code_rate]
    paths = link_air.one_path(rng, config, delay_samples=3 if code_rate == "1" else 3.4)
    frames = receive(make_config(), link_air.received(rng, sent, paths, snr_db))
    assert packets_of(frames) == packets
    assert frames[0].statistics["modulation"] == modulation
    assert frames[0].statistics["code_rate"] == code_rate


@pytest.mark.parametrize(
    ("grid", "tx", "prefix", "guard"),
    [
        ((32, 16), 8, 48, 1),
        ((37, 29), 3, 20, 1),
        ((2000, 1), 2, 100, 1),
        ((1, 700), 1, 0, 1),
        ((48, 64), 2, 3072, 1),
        ((64, 128), 2, 384, 1.25),
        ((50, 51), 1, 90, 2),
    ],
)
def test_any_grid_prefix_and_guard_band(make_config, rng, grid, tx, prefix, guard):
    config = make_config(grid, tx, prefix=prefix, waveform__sample_rate_hz=RATE_HZ * guard)
    packets, sent = transmission(config, rng, 4)
    paths = link_air.Paths(
        np.array([0.5, 0.5 + 0.8 * min(prefix, 500)]),
        np.array([0.4, -0.9 if prefix else 0.4]) / config.waveform.body_samples,
        link_air.with_phases(rng, [1, 0.2], tx),
    )
    samples = link_air.received(rng, sent, paths, 22, -40e3 / RATE_HZ / guard, -20, 300)
    assert packets_of(receive(config, samples)) == packets


def test_steady_fast_paths_are_followed_until_the_channel_changes(make_config, rng):
    config = make_config(ISI, 2, "16qam")
    packets, sent = transmission(config, rng, 23)
    parts = np.split(sent, [20 * FRAME], axis=1)
    samples = [link_air.received(rng, part, link_air.eva(rng, config), 28) for part in parts]
    frames = receive(config, np.concatenate(samples))
    assert packets_of(frames) == packets
    assert len(frames[19].statistics["paths"]) >= 9  # The peaks of taps merge the first two


def test_paths_one_symbol_apart_fade_whole_columns_and_cost_no_frames(make_config, rng):
    config = make_config(ISI, 1, "16qam")
    packets, sent = transmission(config, rng, 6)
    paths = link_air.Paths(np.array([0, 64]), np.zeros(2), np.ones((2, 1)))
    assert packets_of(receive(config, link_air.received(rng, sent, paths, 17))) == packets


def test_paths_too_close_to_tell_apart_do_not_flatter_the_snr(make_config):
    config = make_config(ISI, 2, "16qam", "2/3", prefix=64)
    sent = otfs_isac.Transmitter(config).frames(9)
    for seed in (8, 10):
        rng = np.random.default_rng(seed)
        delays, dopplers = rng.uniform(0, 3, 9), rng.uniform(-1.3, 1.3, 9) / 8192
        powers = 10 ** (-rng.uniform(0, 1.5, 9) * (np.arange(9) > 0))
        paths = link_air.Paths(delays, dopplers, link_air.with_phases(rng, powers, 2))
        frames = receive(config, link_air.received(rng, sent, paths, 35, 30e3 / RATE_HZ, 20, 1234))
        assert len(numbers_ok(frames)) >= 7
        assert max(frame.statistics["snr_db"] for frame in frames) < 41


def test_a_small_grid_starts_on_a_rich_channel(rng):
    config = otfs_isac.load_config("paper-track")
    packets, sent = transmission(config, rng, 20)
    assert packets_of(receive(config, air.link_signal(config, sent, rng))) == packets


@pytest.mark.parametrize(
    ("carrier_hz", "clock_ppm", "gain", "dc"), [(50e3, 20, 1e-12, 0), (-50e3, -20, 3e4, 40 - 70j)]
)
def test_statistics_at_any_gain_dc_and_offset(make_config, rng, carrier_hz, clock_ppm, gain, dc):
    config = make_config(ISI, 2, "16qam", link__stop_early=False)
    packets, sent = transmission(config, rng, 6)
    paths = link_air.Paths(
        np.array([2.3, 302.8]),
        np.array([300, -2700]) / RATE_HZ,
        link_air.with_phases(rng, [9, 1], 2),
    )
    samples = link_air.received(rng, sent, paths, 20, carrier_hz / RATE_HZ, clock_ppm)
    frames = receive(config, gain * (samples + dc))
    assert packets_of(frames) == packets
    statistics = frames[4].statistics
    assert statistics["snr_db"] == pytest.approx(20, abs=0.5)
    assert statistics["evm_db"] == pytest.approx(-19.5, abs=0.7)
    assert statistics["carrier_offset_hz"] == pytest.approx(carrier_hz, abs=30)
    assert statistics["clock_offset_ppm"] == pytest.approx(clock_ppm, abs=1)
    direct, echo = statistics["paths"]
    assert echo["delay_s"] * RATE_HZ == pytest.approx(300.5, abs=0.02)
    assert echo["doppler_hz"] - direct["doppler_hz"] == pytest.approx(-3000, abs=30)
    assert echo["snr_db"] == pytest.approx(10, abs=0.5)


def test_the_clock_may_drift_through_many_prefixes(make_config, rng):
    config = make_config((64, 32), prefix=4)
    packets, sent = transmission(config, rng, 200)
    samples = link_air.received(rng, sent, link_air.one_path(rng, config), 15, clock_ppm=100)
    assert packets_of(receive(config, samples)) == packets


def test_the_search_covers_only_the_configured_offsets(make_config, rng):
    packets, sent = transmission(make_config((64, 32)), rng, 2)
    samples = sent[0] * np.exp(2j * np.pi * 400e3 / RATE_HZ * np.arange(sent.shape[1]))
    assert receive(make_config((64, 32)), samples) == []
    wide = make_config((64, 32), link__max_carrier_offset_hz=410e3)
    assert packets_of(receive(wide, samples)) == packets


def test_stopping_early_costs_evm_and_no_frames(make_config, rng):
    config = make_config(ISI, 2)
    packets, sent = transmission(config, rng, 3)
    samples = link_air.received(rng, sent, link_air.eva(rng, config), 28)
    early, full = (
        receive(config.changed({"link.stop_early": stop}), samples) for stop in (True, False)
    )
    assert packets_of(early) == packets_of(full) == packets
    assert full[2].statistics["evm_db"] < early[2].statistics["evm_db"] - 3


@pytest.mark.parametrize("noise_frames", [0, 9.3])
def test_joins_a_transmission_in_the_middle(make_config, rng, noise_frames):
    config = make_config()
    packets, sent = transmission(config, rng, 14, first_frame=2**24 - 13)
    samples = link_air.received(rng, sent, link_air.eva(rng, config), 13, 2e-4)[5000:]
    noise = air.noise(rng, int(noise_frames * FRAME))
    frames = receive(config, np.concatenate([noise, samples, noise]))
    assert packets_of(frames) == packets[1:]
    assert numbers_ok(frames)[:14] == list(range(2**24 - 12, 2**24 + 2))


@pytest.mark.parametrize("lost", [0.02, 1, 2.5, 7.3])
@pytest.mark.parametrize("stand_in", ["zeros", "noise", "nan", "nothing", "longer"])
def test_a_dropout_costs_only_the_frames_that_it_touches(make_config, rng, lost, stand_in):
    config = make_config((64, 64), 1, "16qam", prefix=128)
    frame = config.waveform.frame_samples
    packets, sent = transmission(config, rng, 16)
    samples = link_air.received(rng, sent, link_air.eva(rng, config), 24, 1e-3)
    start, count = int(3.4 * frame), int(lost * frame)
    filler = {
        "zeros": np.zeros(count),
        "noise": air.noise(rng, count),
        "nan": np.full(count, np.nan),
        "nothing": [],
        "longer": air.noise(rng, count + 3 * frame + 999),
    }[stand_in]
    frames = receive(config, np.concatenate([samples[:start], filler, samples[start + count :]]))
    decoded = numbers_ok(frames)
    assert set(decoded) >= set(range(17)) - set(range(3, int(3.4 + lost) + 1))
    assert packets_of(frames) == [packets[number] for number in decoded[:-1]]
    assert frames[-1].statistics["frames_lost"] == 17 - len(decoded)


def test_follows_a_channel_that_is_new_in_every_frame(make_config, rng):
    config = make_config(ISI, 2, "16qam")
    packets, sent = transmission(config, rng, 5)
    frames = np.split(sent, 6, axis=1)
    samples = [link_air.received(rng, frame, link_air.eva(rng, config), 26) for frame in frames]
    assert packets_of(receive(config, np.concatenate(samples))) == packets


def test_windows_change_on_a_frame_boundary(make_config, rng):
    config = make_config(ISI, 4, "16qam")
    transmitter = otfs_isac.Transmitter(config)
    paths = link_air.one_path(rng, config)
    beam, shaped = paths.gains[0].conj(), np.outer(np.linspace(0, 1, 64), np.ones(128))
    schedule = [(), (), (beam,), (beam,), (1j * beam,), (beam * [1, 1, 1, -1],), (beam, shaped), ()]
    packets, sent = [], []
    for windows in schedule:
        transmitter.set_windows(*windows)
        packets.append(rng.bytes(transmitter.packet_bytes_per_frame))
        transmitter.send(packets[-1])
        sent.append(transmitter.frames(1))
    frames = receive(config, link_air.received(rng, np.hstack(sent), paths, 24))
    assert packets_of(frames) == packets
    statistics = [frame.statistics for frame in frames]
    assert [s["mode"] for s in statistics] == ["track" if w else "search" for w in schedule]
    assert statistics[3]["snr_db"] - statistics[1]["snr_db"] == pytest.approx(6, abs=0.8)


def test_noise_and_silence_give_no_frames(make_config, rng):
    for config in (make_config(), make_config((32, 16), 2, prefix=16)):
        noise = air.noise(rng, 20 * config.waveform.frame_samples)
        for samples in (noise, 0 * noise, 0 * noise + 3, noise[:10], noise[:0]):
            assert receive(config, samples) == []


def test_a_frame_that_fails_delivers_nothing(make_config, rng):
    config = make_config((64, 64), 1, "16qam", "1", prefix=16)
    packets, sent = transmission(config, rng, 40)
    frames = receive(config, link_air.received(rng, sent, link_air.one_path(rng, config, 3), 18.5))
    decoded = [number for number in numbers_ok(frames) if number < 40]
    assert 4 < len(decoded) < 36
    assert packets_of(frames) == [packets[number] for number in decoded]


@settings(max_examples=15)
@given(st.lists(st.integers(0, 700), min_size=1, max_size=12), st.integers(1, 12))
def test_packets_span_frames_and_only_whole_ones_come_out(make_config, sizes, lost_frame):
    config, rng = make_config((64, 32), prefix=16), np.random.default_rng(len(sizes))
    transmitter, packets = otfs_isac.Transmitter(config), [rng.bytes(size) for size in sizes]
    assert all(map(transmitter.send, packets))
    sent = transmitter.frames(sum(sizes) // 200 + 14).reshape(-1, config.waveform.frame_samples)
    frames = receive(config, sent.ravel())
    assert packets_of(frames) == packets

    sent[lost_frame] = 0
    survivors = packets_of(receive(config, sent.ravel()))
    before, touched = packets_of(frames[:lost_frame]), len(frames[lost_frame].packets)
    after = packets[len(before) + touched :]
    assert survivors in (before + after, before + after[1:])


def test_the_queue_is_bounded(make_config):
    transmitter = otfs_isac.Transmitter(make_config(link__queue_bytes=4096))
    assert [transmitter.send(bytes(1000)) for _ in range(5)] == [True] * 4 + [False]
    transmitter.frames(2)
    assert transmitter.send(bytes(1000))
    with pytest.raises(otfs_isac.InputError, match=r"5000 bytes.*link\.queue_bytes"):
        transmitter.send(bytes(5000))


def test_results_depend_on_neither_threads_nor_pieces_and_hardly_on_vector_path(make_config, rng):
    config = make_config((63, 66), 2, "16qam", prefix=100)
    packets, sent = transmission(config, rng, 9)
    samples = link_air.received(rng, sent, link_air.eva(rng, config), 25, 1e-3, 10, 500)
    samples = np.delete(samples, np.s_[20_000:23_000])
    expected = receive(config, samples)
    assert len(packets_of(expected)) >= len(packets) - 2
    for threads, piece in ((2, 1 << 30), (1, 97), (2, 5000)):
        frames = receive(config, samples, threads, piece)
        assert [frame[:2] for frame in frames] == [frame[:2] for frame in expected]
    original = glrt_map.vector_path()
    try:
        for path in glrt_map.vector_paths():
            glrt_map.force_vector_path(path)
            frames = receive(config, samples)
            assert packets_of(frames) == packets_of(expected)
            np.testing.assert_allclose(frames[-2].symbols, expected[-2].symbols, atol=0.05)
    finally:
        glrt_map.force_vector_path(original)


@pytest.mark.parametrize(("channel", "tx", "snr_db"), [("eva", 2, 12.5), ("11 paths", 8, 12.5)])
def test_estimating_the_channel_costs_under_a_decibel(channel, tx, snr_db):
    base = link_scenes.link_config("isi", tx, "16qam", "1/2")

    def frames(decode, snr_db):
        configs = [link_scenes.with_channel(base, channel, snr_db, seed) for seed in range(2)]
        return sum(decode(config, link_scenes.burst(config, 8)) for config in configs)

    known = frames(link_scenes.frames_decoded_knowing_channel, snr_db)
    assert 0 < known < 16
    assert frames(link_scenes.frames_received, snr_db + 1) >= known
