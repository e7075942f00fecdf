"""Variables in the configuration's overrides, changed while the flowgraph runs."""

from types import SimpleNamespace

import pytest
from gnuradio.otfs_isac.blocks import companion
from gnuradio.otfs_isac.support.messages import from_pmt


@pytest.fixture
def logged(monkeypatch):
    lines = []
    log = SimpleNamespace(warn=lines.append, error=lines.append)
    monkeypatch.setattr(companion, "gr", SimpleNamespace(logger=lambda _: log))
    return lines


def newest(store):
    count = store.num_messages()
    return from_pmt(store.get_message(count - 1)) if count else {}


def test_scene_threshold_and_modulation_act(compiled, started, wait_until, logged):
    top = started(compiled("sliding")())

    def ranges_m():
        return [round(found["range_m"]) for found in newest(top.reports).get("detections", [])]

    wait_until(lambda: ranges_m() == [40] and newest(top.statistics).get("snr_db", 0) > 23)
    changes = {"scene.paths.0.snr_db": 16, "scene.targets": [{"range_m": 70, "snr_db": -20}]}
    top.set_changes(changes := changes | {"link.modulation": "16qam", "link.code_rate": "2/3"})
    wait_until(lambda: ranges_m() == [70] and newest(top.statistics)["code_rate"] == "2/3")
    wait_until(lambda: abs(newest(top.statistics)["snr_db"] - 17) < 2)
    assert newest(top.statistics)["modulation"] == "16qam"
    top.set_changes(
        changes | {"radar.false_alarm_probability": 1e-99}
    )  # 23.6 dB, and the echo has 19
    wait_until(lambda: ranges_m() == [])
    assert logged == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"radar.max_range_m": 90}, "radar.max_range_m needs a restart"),
        ({"radio.rx_gain_db": 9}, "radio.rx_gain_db needs a restart"),  # There is no radio.
        ({"scene.link_antennas": 2}, "scene.link_antennas needs a restart"),
        ({"scene.targets.0.range_m": -1}, "scene.targets.0.range_m is -1"),
    ],
)
def test_any_other_change_is_logged_and_changes_nothing(compiled, logged, changes, message):
    top = compiled("sliding")()
    before = top.get_config()
    top.set_changes(changes)
    [line] = logged
    assert message in line and top.get_config() == before
