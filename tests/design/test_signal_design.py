"""Algorithm 2 on configurations, and the command."""

import json
import tracemalloc

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, design_signal, load_config, propagate, random_frames
from gnuradio.otfs_isac.design import link_paths

from reference import design as reference

PAPER = load_config("paper-track")
SMALL = PAPER.changed({"waveform.delay_bins": 16, "waveform.doppler_bins": 4})
ONE_EACH = SMALL.changed(
    {
        "scene.targets": [{"range_m": 100, "angle_deg": 25, "snr_db": -5}],
        "scene.paths": [{"delay_s": 1.3e-6, "doppler_hz": 900, "angle_deg": -30, "snr_db": 12}],
    }
)


def test_the_command_prints_the_rate_of_the_papers_equations(cli):
    printed = json.loads(cli("design", "paper-track", "--set", "design.water_filling=no").stdout)
    beamformer = np.array(printed["beamformer"]) @ [1, 1j]

    def field(source):
        steering = np.exp(1j * np.pi * np.arange(8) * np.sin(np.radians(source.angle_deg)))
        return 10 ** (source.snr_db / 20) * (beamformer @ steering)

    paths = PAPER.scene.paths
    correlation = reference.correlation_matrix(
        (32, 16),
        [field(path) * np.exp(1j * np.radians(path.phase_deg)) for path in paths],
        [path.delay_s * 32 * 120e3 for path in paths],
        [path.doppler_hz * 16 / 120e3 for path in paths],
    )
    rate = reference.rate_bits_per_symbol(reference.lmmse_covariance(correlation, np.ones(512)))
    radar_snr = sum(abs(field(target)) ** 2 for target in PAPER.scene.targets)
    assert printed["rate_bits_per_symbol"] == pytest.approx(rate)
    assert printed["radar_snr_db"] == pytest.approx(10 * np.log10(radar_snr))
    assert printed["approximate_rate_bits_per_symbol"] > rate
    assert printed["rate_is_estimate"] is False


@pytest.mark.parametrize(("tradeoff", "output", "snr_db"), [(1, 0, -5), (0, 1, 12)])
def test_the_beam_gives_nine_decibels_through_the_air(tradeoff, output, snr_db):
    config = ONE_EACH.changed({"design.tradeoff": tradeoff, "scene.noise": False})
    power = np.mean(np.abs(propagate(config, random_frames(config, 40))[output]) ** 2)
    assert 10 * np.log10(power) == pytest.approx(snr_db + 9.03, abs=0.2)


@pytest.mark.parametrize("config", [SMALL, ONE_EACH], ids=["eleven paths", "one path"])
def test_a_minimum_rate_is_met_and_no_tradeoff_does_better(config):
    sweep = [design_signal(config.changed({"design.tradeoff": t})) for t in np.linspace(0, 1, 21)]
    wanted = (sweep[0].rate_bits_per_symbol + sweep[-1].rate_bits_per_symbol) / 2
    design = design_signal(config.changed({"design.min_rate_bits_per_symbol": wanted}))
    assert wanted <= design.rate_bits_per_symbol < wanted + 1e-3
    assert design.radar_snr_db >= max(
        other.radar_snr_db for other in sweep if other.rate_bits_per_symbol >= wanted
    )


@pytest.mark.parametrize("delay_bins", [15, 16])
def test_the_power_matrix_gives_the_power_that_arrives(rng, delay_bins):
    paths = [
        {"angle_deg": 10},
        {"angle_deg": -20, "phase_deg": 140, "delay_s": 1.5e-7, "doppler_hz": 9e3},
    ]
    changes = {"waveform.delay_bins": delay_bins, "waveform.doppler_bins": 5, "scene.paths": paths}
    config = SMALL.changed(changes)
    beamformer = rng.normal(size=8) + 1j * rng.normal(size=8)
    matrix = link_paths.received_power_matrix(config, config.scene.paths)
    channel = link_paths.beamformed_channel(config, config.scene.paths, beamformer)
    assert beamformer @ matrix @ beamformer.conj() == pytest.approx(channel.bin_gains().mean())


def test_a_minimum_rate_is_reached_where_the_papers_beam_makes_two_paths_cancel():
    paths = [{"angle_deg": 10}, {"angle_deg": -20, "phase_deg": 180}]
    config = SMALL.changed({"scene.paths": paths, "design.tradeoff": 0})
    assert design_signal(config).rate_bits_per_symbol < 9
    design = design_signal(config.changed({"design.min_rate_bits_per_symbol": 11.5}))
    assert design.rate_bits_per_symbol == pytest.approx(11.5, abs=1e-3)


@pytest.mark.parametrize("snr_db", [-200, 200])
def test_extreme_levels_and_exact_nulls_give_finite_figures(snr_db):
    paths = [{"snr_db": snr_db}, {"snr_db": snr_db, "delay_s": 1 / 1.92e6}]
    json.dumps(design_signal(SMALL.changed({"scene.paths": paths})).to_dict(), allow_nan=False)


def test_a_rate_that_costs_nothing_leaves_the_radar_its_best():
    design = design_signal(SMALL.changed({"design.min_rate_bits_per_symbol": 0}))
    best = design_signal(SMALL.changed({"design.tradeoff": 1}))
    assert design.radar_snr_db == pytest.approx(best.radar_snr_db)


def test_water_filling_raises_the_approximate_rate_of_a_weak_link():
    paths = [{"snr_db": -22}, {"snr_db": -22, "delay_s": 1 / 120e3}]
    weak = ONE_EACH.changed({"scene.paths": paths, "design.tradeoff": 0})
    filled, flat = design_signal(weak), design_signal(weak.changed({"design.water_filling": False}))
    assert np.mean(filled.amplitudes**2) == pytest.approx(1)
    assert np.all(flat.amplitudes == 1)
    assert filled.rate_bits_per_symbol > 1.2 * flat.rate_bits_per_symbol


def test_the_link_may_be_an_angle_or_a_profile():
    bare = SMALL.changed({"scene.paths": [], "design.tradeoff": 0})
    aimed = design_signal(bare.changed({"design.link_angle_deg": 40, "design.link_snr_db": 10}))
    assert aimed.gain_db(40)[0] == pytest.approx(9.03, abs=0.01)
    assert aimed.rate_bits_per_symbol == pytest.approx(np.log2(81))
    assert 25 < design_signal(bare.changed({"scene.link_profile": "eva"})).link_snr_db < 34.1


def test_the_large_grid_holds_nothing_square():
    config = PAPER.changed({"waveform.delay_bins": 64, "waveform.doppler_bins": 128})
    config = config.changed({"waveform.subcarrier_spacing_hz": 480e3, "scene.paths.0.snr_db": 30})
    tracemalloc.start()
    printed = design_signal(config).to_dict()
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 8192**2
    assert printed["rate_is_estimate"] is True
    assert 0 < printed["approximate_rate_bits_per_symbol"] - printed["rate_bits_per_symbol"] < 0.5


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scene.targets": []}, "scene.targets is empty"),
        ({"scene.paths": []}, "scene.paths is empty"),
        ({"design.tradeoff": 1.2}, "tradeoff is 1.2, and must be at most 1"),
        ({"design.tradeoff": -0.1}, "at least 0"),
        ({"design.min_rate_bits_per_symbol": 8}, "is 8, which is out of reach.* 6.99"),
        ({"design.link_angle_deg": 3, "design.link_track_id": 1}, "only one"),
    ],
)
def test_impossible_designs_say_why(changes, message):
    with pytest.raises(InputError, match=message):
        design_signal(ONE_EACH.changed(changes))


def test_the_command_exits_2_on_an_unreachable_rate(cli):
    result = cli("design", "paper-track", "--set", "design.min_rate_bits_per_symbol=20", status=2)
    assert "out of reach" in result.stderr
    assert not result.stdout
