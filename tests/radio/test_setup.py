"""The device set-up code, on the simulated radio and against gr-uhd's installed bindings."""

import ast
import inspect
import re
import time
from types import SimpleNamespace

import pytest
from gnuradio import uhd
from gnuradio.otfs_isac import InputError, blocks, load_config
from gnuradio.otfs_isac.live.watchdog import Watchdog
from gnuradio.otfs_isac.radio import usrp
from gnuradio.otfs_isac.radio.usrp import Usrp
from gnuradio.otfs_isac.simulation import usrp_blocks as simulated
from gnuradio.otfs_isac.simulation.usrp import SimulatedUhd
from gnuradio.otfs_isac.support.errors import RunError

PRESETS = ["b210", "x310", "n310", "x410"]
TWO_DEVICES = {
    "radio.args": "addr0=a,addr1=b",
    "radio.clock_source": "external",
    "radio.time_source": "external",
    "radio.tx_subdevices": "A:0 B:0",
    "radio.rx_subdevices": "A:0 B:0",
    "array.tx": 4,
    "array.rx": 4,
}


class Spy:
    """Notes each call with the real gr-uhd class that it stands for."""

    def __init__(self, target, real, calls):
        self._target, self._real, self._calls = target, real, calls

    def __getattr__(self, name):
        def call(*arguments):
            result = getattr(self._target, name)(*arguments)
            if self._real is uhd:
                self._calls.append((getattr(uhd, name), "__init__", arguments, None))
                return Spy(result, getattr(uhd, name), self._calls)
            self._calls.append((self._real, name, arguments, result))
            return result

        return call


def open_usrp(config, **failures):
    simulator, calls = SimulatedUhd(config), []
    vars(simulator).update(failures)
    channels = [config.radio.channels(side, config) for side in ("tx", "rx")]
    return Usrp(config, Spy(simulator, uhd, calls), *channels), calls


def fits(value, annotation):
    name = annotation.rpartition(".")[2]
    if re.search(r"(?i)^(typing\.)?(list|dict)\[", annotation):
        return isinstance(value, list | dict)
    plain = {"float": (int, float), "SupportsFloat": (int, float), "SupportsInt": (int,)}
    if name in plain:
        return type(value) in plain[name]
    return name in [kind.__name__ for kind in type(value).__mro__] or (name, value) == (
        "None",
        None,
    )


def is_accepted(real, name, arguments, result):
    """By one of the overloads that pybind11 lists in the docstring."""
    for listed, returned in re.findall(
        rf"{name}\(self: [^,)]+(.*)\) -> (.+)", getattr(real, name).__doc__
    ):
        parameters = re.findall(r", \w+: ([\w.\[\]:]+)( = )?", listed)
        needed = sum(not default for _, default in parameters)
        if (
            needed <= len(arguments) <= len(parameters)
            and all(fits(v, kind) for v, (kind, _) in zip(arguments, parameters, strict=False))
            and fits(result, returned.strip())
        ):
            return True
    return False


def test_every_call_fits_the_installed_bindings():
    calls = []
    external = {"radio.clock_source": "external", "radio.time_source": "external"}
    for preset, changes in (("x310", TWO_DEVICES), ("b210", {}), ("b210", external)):
        device, made = open_usrp(load_config(preset).changed(changes))
        device.start_receiver(again=True)
        device.gain_db(device.tx)
        calls += made
    for call in calls:
        assert is_accepted(*call), call
    written = {
        node.attr
        for node in ast.walk(ast.parse(inspect.getsource(usrp)))
        if isinstance(node, ast.Attribute)
        and re.search(r"(\.block|^block|^source)$", ast.unparse(node.value))
    }
    assert written <= {name for _, name, _, _ in calls}
    assert not is_accepted(uhd.usrp_source, "set_gain", ("high", 0), None)
    assert not is_accepted(uhd.usrp_source, "get_clock_sources", (), [])


def test_the_simulator_offers_nothing_that_gr_uhd_lacks():
    shared = set(vars(simulated._UsrpBlock))
    for ours, real in (
        (simulated.SimulatedSource, uhd.usrp_source),
        (simulated.SimulatedSink, uhd.usrp_sink),
    ):
        assert {name for name in shared | set(vars(ours)) if name[0] != "_"} <= set(dir(real))


@pytest.mark.parametrize("preset", PRESETS)
def test_a_preset_suits_its_radio(preset):
    config = load_config(preset)
    device, calls = open_usrp(config)
    assert device.warnings == []
    assert device.ticks_per_sample in (2, 8)  # Half-band filters only, so no CIC droop
    assert device.gain_db(device.tx) == 0
    bytes_per_s = (
        config.array.rx * config.waveform.sample_rate_hz * int(config.radio.wire_format[2:]) / 4
    )
    assert bytes_per_s < (120e6 if preset == "b210" else 1e9)
    seconds, fraction_s = device.start_receiver()
    ticks = (seconds + fraction_s) * device.tick_rate_hz
    assert ticks == pytest.approx(4 * round(ticks / 4), abs=1e-3)
    timed = [name for _, name, _, _ in calls if name.endswith("command_time")]
    assert timed == (["set_command_time", "clear_command_time"] if preset == "x310" else [])


def test_time_is_set_once_after_the_reference_and_before_tuning():
    _, calls = open_usrp(load_config("x310").changed(TWO_DEVICES))
    names = [name for _, name, _, _ in calls]
    assert names.count("set_time_unknown_pps") == 1 and "set_time_now" not in names
    steps = ["get_mboard_sensor", "start", "set_time_unknown_pps", "set_center_freq", "get_sensor"]
    assert sorted(steps, key=names.index) == steps


@pytest.mark.parametrize(
    ("preset", "changes", "sources"),
    [
        ("n310", {"radio.clock_source": "GPSDO"}, ("gpsdo", "gpsdo")),
        ("x410", {"radio.clock_source": "gpsdo"}, ("gpsdo", "gpsdo")),
        ("x310", {"radio.args": "clock_source=external"}, ("external", "internal")),
        ("b210", {"radio.args": "time_source = external"}, ("internal", "external")),
    ],
)
def test_the_reference_that_was_asked_for_is_the_one_in_use(preset, changes, sources):
    device, _ = open_usrp(load_config(preset).changed(changes))
    assert (device.rx.block.get_clock_source(0), device.rx.block.get_time_source(0)) == sources


@pytest.mark.parametrize("error_hz", [0, 3])
def test_the_mixer_stays_at_zero_unless_the_oscillators_disagree(error_hz):
    device, calls = open_usrp(load_config("b210"), oscillator_error_hz=error_hz)
    last = [arguments[0] for _, name, arguments, _ in calls if name == "set_center_freq"][-1]
    is_manual = last.dsp_freq_policy == uhd.tune_request_t.POLICY_MANUAL
    assert (is_manual, bool(device.warnings)) == (not error_hz, bool(error_hz))


@pytest.mark.parametrize(
    ("changes", "failures", "error", "message"),
    [
        ({}, {"present": False}, RunError, "no USRP answers.*uhd_find_devices"),
        ({"array.rx": 3}, {}, InputError, "too few channels.*rx channel 2.*array.rx"),
        ({"radio.tx_channels": [5, 0]}, {}, InputError, "too few channels.*tx channel 5"),
        (TWO_DEVICES, {"has_reference": False}, RunError, "did not lock.*10 MHz"),
        ({"radio.time_source": "external"}, {"has_reference": False}, RunError, "no PPS"),
        ({}, {"oscillators_lock": False}, RunError, "tx channel 0 did not lock"),
        ({"radio.args": "addr0=a,addr1=b"}, {}, InputError, "shared 10 MHz"),
        (
            {"radio.args": "clock_source=gpsdo", "radio.clock_source": "external"},
            {},
            InputError,
            "is 'external', but radio.args has clock_source=gpsdo",
        ),
        ({"radio.time_source": "sundial"}, {}, InputError, "time_source=sundial"),
        ({"radio.rx_antenna": "RX9"}, {}, InputError, "'RX9'.*has TX/RX, RX2"),
        ({"radio.rx_subdevices": "left"}, {}, InputError, "rx_subdevices is 'left'"),
        ({"radio.tx_gain_db": 50}, {}, InputError, "is 50.*0 to 31.5"),
        ({"waveform.carrier_hz": 28e9}, {}, InputError, "carrier_hz is 2.8e.*6e"),
        ({"radio.master_clock_hz": 100e6}, {}, RunError, "could not open.*master clock"),
        (
            {"radio.master_clock_hz": None, "waveform.sample_rate_hz": 25e6 * 129 / 128},
            {},
            InputError,
            "is 25195312.5.*only come to 25000000",
        ),
    ],
)
def test_a_failure_says_what_to_do(changes, failures, error, message):
    config = load_config("x310").changed({"radio.lock_timeout_s": 0.01, **changes})
    with pytest.raises(error, match=message):
        open_usrp(config, **failures)


@pytest.mark.parametrize("block", ["radio", "link_radio"])
def test_no_radio_is_opened_unless_the_configuration_asks(block, monkeypatch):
    monkeypatch.setattr(uhd, "usrp_source", None)
    with pytest.raises(InputError, match="asks for no radio"):
        getattr(blocks, block)(load_config("paper-isi"))


def test_a_radio_that_falls_silent_is_noticed():
    now = {"time_s": 0.0}
    watchdog = Watchdog(SimpleNamespace(failure=str, health=now.copy, simulator=None), 0.01)
    for now["time_s"] in (1, 2):
        time.sleep(0.02)
        watchdog.check()
    time.sleep(0.02)
    with pytest.raises(RunError, match="sent no samples"):
        watchdog.check()


def test_the_link_radio_opens_one_receive_channel_and_no_sink(monkeypatch):
    config = load_config("x310").changed({"array.rx": 1, "radio.link_channel": 1})
    calls = []
    simulator = SimulatedUhd(config)
    monkeypatch.setattr(
        uhd, "usrp_source", lambda *given: calls.append(given) or simulator.usrp_source(*given)
    )
    monkeypatch.setattr(uhd, "usrp_sink", None)
    blocks.link_radio(config)
    [(_, streams, starts_by_itself)] = calls
    assert (streams.channels, starts_by_itself) == ([1], True)


def test_real_uhd_without_a_device_gives_one_message(offline):
    # A namespace does not hide USB, so the serial number keeps a real radio out of it.
    result = offline(
        *("-m", "gnuradio.otfs_isac", "live", "b210", "--no-gui", "--set", "radio.args=serial=0")
    )
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("otfs-isac: no USRP answers") and result.stderr.count("\n") == 1
