"""`otfs-isac check`, against the simulated radio's known levels."""

import json

import pytest
from gnuradio.otfs_isac.live.checkup import Checkup
from gnuradio.otfs_isac.radio.levels import Levels, better_gains
from gnuradio.otfs_isac.simulation.usrp_blocks import SimulatedSink
from hypothesis import given
from hypothesis import strategies as st
from radio_streams import B210, opened

ROOM = {"scene.targets": [], "scene.leakage_db": 30, "radio.fault_wait_s": 0.002}
QUIET_B210 = ROOM | B210 | {"array.tx": 1, "array.rx": 1, "radio.simulated_scene_gain_db": 60}


def checked(config, limit_db=None):
    checkup = Checkup(config, opened, limit_db, lambda step: None)
    checkup.run(16)
    return checkup


def options(changes):
    return [word for key, value in changes.items() for word in ("--set", f"{key}={value}")]


def test_it_measures_the_unit_and_writes_one_file(cli, slow_config, slow_file, tmp_path):
    printed = cli("check", slow_file, "--simulate", *options(ROOM)).stdout
    found = json.loads((tmp_path / "otfs-isac-check.json").read_text())
    simulator = opened(slow_config).simulator
    delay = sum(simulator.channel_error(side, n)[1] for side in ("tx", "rx") for n in (0, 1)) / 2
    assert found["loop_delay_samples"] == pytest.approx(delay + 0.25, abs=0.25)
    assert found["levels"]["noise_dbfs"] == pytest.approx([-60, -60], abs=2.5)
    assert found["levels"]["leakage_over_noise_db"] == pytest.approx([30, 30], abs=2)
    assert found["linear_cancellation_db"] == pytest.approx(30 + 1.25, abs=2)
    assert found["levels"]["headroom_db"] == pytest.approx([20, 20], abs=4)
    assert (found["version"], found["health"]["frames_damaged"]) == (1, 0)
    assert found["gains_tried_db"] == [{"tx": 0, "rx": 19}]
    assert "keeps delay and phases" in printed and "has room for radio.tx_gain_db" in printed


def test_it_notices_phases_that_a_restart_loses(slow_config):
    x410 = {"radio.model": "x410", "radio.master_clock_hz": 250e6}
    restart = checked(slow_config.changed(ROOM | x410)).findings["restart"]
    assert (restart["keeps_delay"], restart["keeps_phases"]) == (True, False)


@pytest.mark.parametrize(("start_db", "limit_db"), [(0, None), (50, 15), (35, 52)])
def test_the_transmit_gain_never_passes_the_limit(slow_config, monkeypatch, start_db, limit_db):
    gains_db, set_gain = [], SimulatedSink.set_gain
    monkeypatch.setattr(
        SimulatedSink, "set_gain", lambda *call: (gains_db.append(call[1]), set_gain(*call))
    )
    checkup = checked(slow_config.changed(QUIET_B210 | {"radio.tx_gain_db": start_db}), limit_db)
    assert max(gains_db) == checkup.findings["gains_db"]["tx"] == (limit_db or 0)
    is_heard = limit_db == 52
    assert any("no leakage is heard" in text for text in checkup.advice) != is_heard


def test_live_says_when_it_hears_no_leakage(cli, slow_file):
    for gain_db, is_heard in ((0, False), (55, True)):
        changes = options(QUIET_B210 | {"radio.tx_gain_db": gain_db})
        said = cli("live", slow_file, "--simulate", "--no-gui", "--duration", 0.2, *changes).stderr
        assert ("no leakage is heard" in said and "try 45" in said) != is_heard


def test_a_failure_is_in_the_file_too(cli, slow_file, tmp_path):
    cli("check", slow_file, "--simulate", "--set", "array.rx=3", "--output", "a.json", status=2)
    assert "too few channels" in json.loads((tmp_path / "a.json").read_text())["failure"]


@given(st.integers(0, 89), st.integers(0, 76), st.integers(-40, 40))
def test_the_gains_settle_where_nothing_clips(tx_db, rx_db, leakage_db):
    gains = {"tx": tx_db, "rx": rx_db}
    for _ in range(20):
        noise_dbfs = gains["rx"] - 98
        headroom_db = max(0, -(noise_dbfs + max(0, leakage_db + gains["tx"]) + 10))
        spans = {"tx": (0, gains["tx"], 89), "rx": (0, gains["rx"], 76)}
        before, gains = gains, better_gains(Levels([noise_dbfs], [0], [headroom_db]), spans, 16)
    assert gains == before
    assert headroom_db >= 7 and (headroom_db <= 13 or gains["tx"] == 89)
