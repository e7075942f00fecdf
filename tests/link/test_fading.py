"""Version 2 frames, blind, through taps that fade and a band that is shared."""

import signal
from pathlib import Path

import numpy as np
import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.bindings import link as native
from gnuradio.otfs_isac.link.lmmse import native_channel
from gnuradio.otfs_isac.link.receiver import receiver_settings

from reference import air, link_fading

ISI, ICI = (64, 128), (1024, 8)
RATE_HZ = 30.72e6
ROOM = Path(__file__).parents[3] / "shared/measured/room-77ghz/cube.npy"


@pytest.fixture(scope="module")
def ldpc(make_config):
    def make(tx=1, modulation="16qam", code_rate="1/2", grid=ISI, **changes):
        changes |= {"link__modulation": modulation, "link__code_rate": code_rate}
        return make_config(grid, tx, link__code="ldpc", **changes)

    return make


def on_air(rng, config, taps, frames, first_frame=0, carrier_hz=30e3):
    """The packets, and what arrives at a power of 1."""
    transmitter = otfs_isac.Transmitter(config, first_frame)
    packets = [rng.bytes(transmitter.packet_bytes_per_frame) for _ in range(frames)]
    assert all(map(transmitter.send, packets))
    heard = link_fading.faded(np.pad(transmitter.frames(frames), ((0, 0), (0, 500))), taps)
    return packets, link_fading.with_offsets(heard, carrier_hz / RATE_HZ, 12, 700)


def receive(config, samples, threads=1):
    receiver = otfs_isac.Receiver(config, threads)
    return receiver.process(samples) + receiver.flush()


def delivered(rng, config, packets, heard, snr_db):
    frames = receive(config, link_fading.with_noise(rng, heard, snr_db))
    arrived = [packet for frame in frames for packet in frame.packets]
    assert set(arrived) <= set(packets)
    return len(arrived)


@pytest.mark.parametrize(
    ("modulation", "code_rate", "snr_db"),
    [("qpsk", "1/2", 1.9), ("16qam", "1/2", 7), ("64qam", "3/4", 16.1), ("256qam", "5/6", 23.5)],
)
def test_white_noise_is_near_capacity(ldpc, rng, modulation, code_rate, snr_db):
    config = ldpc(1, modulation, code_rate)
    packets, heard = on_air(rng, config, link_fading.white(rng, config), 10)
    assert delivered(rng, config, packets, heard, snr_db) >= 9
    assert delivered(rng, config, packets, heard, snr_db - 2.2) == 0  # Past capacity


@pytest.mark.parametrize(
    ("grid", "tx", "doppler_hz", "snr_db", "code"),
    [
        (ISI, 1, 1e3, 16, "ldpc"),
        (ICI, 2, 1e3, 16, "ldpc"),
        (ISI, 2, 5e3, 22, "ldpc"),
        (ISI, 2, 1e3, 22, "convolutional"),
    ],
)
def test_rayleigh_taps(ldpc, rng, grid, tx, doppler_hz, snr_db, code):
    config = ldpc(tx, grid=grid).changed({"link.code": code})
    packets, heard = on_air(rng, config, link_fading.eva(rng, config, doppler_hz), 8, 21)
    assert delivered(rng, config, packets, heard, snr_db) == 8


@pytest.mark.parametrize("tx", [1, 2])
def test_more_taps_than_any_list_of_paths(ldpc, rng, tx):
    config = ldpc(tx, "64qam", "3/4")
    packets, heard = on_air(rng, config, link_fading.exponential(rng, config), 5)
    assert delivered(rng, config, packets, heard, 27) == 5


def test_estimating_costs_under_a_decibel(ldpc, rng):
    config, frames = ldpc(2), 12
    taps, waveform = link_fading.eva(rng, config, 1e3), config.waveform
    heard = link_fading.faded(otfs_isac.Transmitter(config).frames(frames), taps)
    early, snr_db = 150, 9.5
    paths = [
        {
            "delay_s": (delay + early) / RATE_HZ,
            "doppler_hz": cycles * RATE_HZ,
            "gains": taps.gains[0, :, tap, ray] * np.exp(-2j * np.pi * cycles * early),
        }
        for tap, delay in enumerate(taps.delays_samples)
        for ray, cycles in enumerate(taps.dopplers_cycles[tap])
    ]
    channel = native_channel(paths, 10 ** (-snr_db / 10))
    decoder = native.KnownChannelDecoder(receiver_settings(config, 1))
    first = waveform.prefix_samples - early
    periods = link_fading.with_noise(rng, heard, snr_db).reshape(frames, 1, -1)
    known = sum(
        decoder.decodes(period[:, first:-early], frame, channel, native.LinkCode.ldpc)
        for frame, period in enumerate(periods)
    )
    blind = receive(config, link_fading.with_noise(rng, heard, snr_db + 1))
    assert 0 < known < frames
    assert sum(frame.statistics["ok"] for frame in blind) >= known


@pytest.mark.skipif(not ROOM.exists(), reason="the measured room is not here")
def test_the_measured_room_has_nearly_a_known_channel_s_evm(ldpc, rng):
    config, snr_db = ldpc(link__stop_early=False), 35
    response = np.mean((np.load(ROOM) @ [1, -1j]).reshape(128, 2, 4, 128), axis=0)[0, 0]
    gains = np.roll(np.fft.ifft(np.fft.ifftshift(response)), 8)
    taps = link_fading.Taps(np.arange(128) + 0.3, np.zeros((128, 1)), gains[None, None, :, None])
    _, heard = on_air(rng, config, taps, 5)
    frames = receive(config, link_fading.with_noise(rng, heard, snr_db))
    powers = np.abs(np.fft.fft(gains, 8192)) ** 2
    error = np.mean(1 / (1 + 10 ** (snr_db / 10) * powers / powers.mean()))
    assert frames[3].statistics["evm_db"] < 10 * np.log10(error / (1 - error)) + 2


def test_antennas_add_their_snr(ldpc, rng):
    config = ldpc()
    packets, heard = on_air(rng, config, link_fading.white(rng, config, rx=4), 4)
    assert delivered(rng, config, packets, heard * [[1], [1e3], [1], [1]], 60) == 4
    assert delivered(rng, config, packets, heard, 7.3 - 6) == 4
    assert delivered(rng, config, packets, heard[:2], 7.3 - 6) == 0


@pytest.mark.parametrize("level_db", [0, 20])
def test_two_antennas_null_an_interferer(ldpc, rng, level_db):
    config = ldpc()
    packets, heard = on_air(rng, config, link_fading.eva(rng, config, 30, rx=2), 4)
    heard = heard + 10 ** (level_db / 20) * np.outer([1, 1j], air.noise(rng, heard.shape[1]))
    assert delivered(rng, config, packets, heard, 20) == 4
    assert delivered(rng, config, packets, heard[0], 20) == 0


@pytest.mark.parametrize(
    ("modulation", "code_rate", "snr_db"), [("qpsk", "1/2", 2.4), ("64qam", "3/4", 17)]
)
def test_a_tone_and_a_carrier_leak_cost_little(ldpc, rng, modulation, code_rate, snr_db):
    config = ldpc(1, modulation, code_rate)
    packets, heard = on_air(rng, config, link_fading.white(rng, config), 5)
    samples = heard.shape[1]
    heard += link_fading.tone(samples, 0.1234, 10) + link_fading.tone(samples, 30e3 / RATE_HZ, -20)
    assert delivered(rng, config, packets, heard, snr_db) == 5


@pytest.mark.parametrize("level_db", [-20, 5])
def test_a_neighbour_in_a_part_of_the_band_costs_only_that_part(ldpc, rng, level_db):
    config = ldpc()
    packets, heard = on_air(rng, config, link_fading.exponential(rng, config), 5)
    other = np.fft.fft(air.noise(rng, heard.shape[1]))
    other[np.abs(np.fft.fftfreq(len(other)) - 0.2) > 1 / 64] = 0
    heard += 10 ** (level_db / 20) * np.sqrt(32) * np.fft.ifft(other)
    assert delivered(rng, config, packets, heard, 16) == 5


def test_the_strongest_path_is_timed_at_every_fraction_of_a_sample(ldpc, rng):
    config = ldpc(2, "qpsk")
    _, heard = on_air(rng, config, link_fading.white(rng, config), 20)  # It drifts by two samples
    frames = receive(config, link_fading.with_noise(rng, heard, 15))
    starts = [frame.statistics["start_sample"] for frame in frames]
    assert np.ptp(starts - 8576 * (1 + 12e-6) * np.arange(20)) < 0.1


def test_bursts(ldpc, rng):
    config = ldpc(1, "qpsk")
    packets, heard = on_air(rng, config, link_fading.eva(rng, config, 30), 12)
    heard += link_fading.bursts(rng, heard.shape[1], round(15e-6 * RATE_HZ), 0.05, 15)
    assert delivered(rng, config, packets, heard, 12) == 12


def test_an_image_and_phase_noise(ldpc, rng):
    config = ldpc(2, "64qam", "3/4")
    packets, heard = on_air(rng, config, link_fading.white(rng, config), 5)
    wander = np.convolve(rng.standard_normal(heard.shape[1]), np.ones(150), "same")
    heard = heard * np.exp(1j * np.radians(1.5) * wander / wander.std())
    assert delivered(rng, config, packets, heard + 10 ** (-35 / 20) * heard.conj(), 18) == 5


@pytest.mark.parametrize("code", ["convolutional", "ldpc"])
@pytest.mark.parametrize("grid", [ISI, ICI])
def test_a_few_frames_amid_noise_are_found_25_ppm_off(ldpc, rng, grid, code):
    config = ldpc(1, "qpsk", grid=grid).changed({"link.code": code})
    packets, heard = on_air(rng, config, link_fading.white(rng, config), 3, 1003, -149e3)
    lead = int(rng.integers(30_000, 40_000))
    frames = receive(config, link_fading.with_noise(rng, np.pad(heard[0], lead), 5))
    assert [packet for frame in frames for packet in frame.packets] == packets
    assert frames[0].statistics["start_sample"] == pytest.approx(lead + 703.5, abs=0.8)


def test_dopplers_that_hide_the_prefix_do_not_hide_the_frames(ldpc, rng):
    config = ldpc(1, "qpsk")
    dopplers = np.array([[0.25], [-0.25]]) / 8192
    taps = link_fading.Taps(np.array([0.0, 3.0]), dopplers, np.ones((1, 1, 2, 1)))
    packets, heard = on_air(rng, config, taps, 4, 13)
    assert delivered(rng, config, packets, heard, 12) == 4


def test_one_receiver_follows_code_modulation_and_rate(ldpc, rng):
    config, sent, packets, expected = ldpc(), [], [], []
    for code, choices in (
        ("ldpc", [("bpsk", "1/2"), ("256qam", "5/6"), ("qpsk", "1"), ("64qam", "2/3")]),
        ("convolutional", [("qpsk", "3/4"), ("64qam", "1/2")]),
        ("ldpc", [("16qam", "3/4")]),
    ):
        transmitter = otfs_isac.Transmitter(config.changed({"link.code": code}), len(sent))
        for choice in choices:
            transmitter.set_modulation(*choice)
            packets.append(rng.bytes(transmitter.packet_bytes_at(*choice)))
            transmitter.send(packets[-1])
            sent.append(transmitter.frames(1))
            expected.append((code, *choice))
    frames = receive(config, link_fading.with_noise(rng, np.hstack(sent), 30))
    assert [frame.packets for frame in frames] == [[packet] for packet in packets]
    keys = "code", "modulation", "code_rate"
    assert [tuple(frame.statistics[key] for key in keys) for frame in frames] == expected


def test_only_ldpc_has_256_qam(make_config):
    with pytest.raises(otfs_isac.InputError, match=r"link\.modulation.*link\.code"):
        make_config(modulation="256qam")
    with pytest.raises(otfs_isac.InputError, match=r"link\.code"):
        otfs_isac.Transmitter(make_config()).set_modulation("qpsk", "5/6")


def test_threads_change_nothing(ldpc, rng):
    config = ldpc(1, "qpsk", grid=(64, 64), prefix=128)
    _, heard = on_air(rng, config, link_fading.eva(rng, config, 1e3), 40)
    samples = np.delete(link_fading.with_noise(rng, heard[0], 4), np.s_[130_000:132_000])
    one, five = (receive(config, samples, threads) for threads in (1, 5))
    assert 10 < one[-1].statistics["frames_ok"] < 39
    assert [frame[:2] for frame in five] == [frame[:2] for frame in one]


def test_a_live_receiver_that_is_behind_drops_whole_frames(ldpc, rng):
    config = ldpc(grid=(64, 64), prefix=128, waveform__subcarrier_spacing_hz=1e9)  # None keeps up
    transmitter = otfs_isac.Transmitter(config)
    packets = [rng.bytes(transmitter.packet_bytes_per_frame) for _ in range(600)]
    assert all(map(transmitter.send, packets))
    receiver = otfs_isac.Receiver(config, live=True)
    frames = receiver.process(transmitter.frames(600)) + receiver.flush()
    assert receiver.frames_dropped > 0
    assert receiver.frames_ok + receiver.frames_dropped in (0, 600)
    assert all(frame.packets == [packets[frame.statistics["frame"]]] for frame in frames)


def test_a_signal_ends_a_long_call(ldpc, rng):
    class AlarmError(Exception):
        pass

    def ring(*_):
        raise AlarmError

    config, frames = ldpc(), 600
    receiver, sent = otfs_isac.Receiver(config), otfs_isac.Transmitter(config).frames(frames)
    previous = signal.signal(signal.SIGVTALRM, ring)
    try:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.02)
        with pytest.raises(AlarmError):
            receiver.process(sent)
    finally:
        signal.signal(signal.SIGVTALRM, previous)
    assert len(receiver.flush()) == receiver.frames_ok < frames


def test_antennas_are_one_to_four_and_stay(ldpc):
    receiver = otfs_isac.Receiver(ldpc())
    with pytest.raises(otfs_isac.InputError, match=r"\(5, 9\).*1 to 4"):
        receiver.process(np.ones((5, 9)))
    receiver.process(np.ones((2, 9)))
    with pytest.raises(otfs_isac.InputError, match="3 antennas, but had 2"):
        receiver.process(np.ones((3, 9)))
