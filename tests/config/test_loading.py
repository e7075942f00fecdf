import dataclasses
import json
import re

import numpy as np
import pytest
from gnuradio.otfs_isac import InputError, load_config
from gnuradio.otfs_isac.config import preset_names
from gnuradio.otfs_isac.config.root import section_types
from gnuradio.otfs_isac.config.schema import declared_keys
from hypothesis import given, settings
from hypothesis import strategies as st

CLEAN = """[waveform]
carrier_hz = 28e9
subcarrier_spacing_hz = 480e3
delay_bins = 64
doppler_bins = 128
prefix_samples = 384  # 12.5 µs

[link]
modulation = "64qam"
code_rate = "1"

[radar]
tracking = true

[[scene.targets]]
range_m = 50
velocity_mps = -20
"""
ALL_KEYS = [
    f"{name}.{key}" for name, kind in section_types().items() for key in declared_keys(kind)
]


@pytest.fixture
def load(tmp_path):
    def load_bytes(data, *overrides):
        path = tmp_path / "café set-up.toml"
        path.write_bytes(data if isinstance(data, bytes) else data.encode())
        return load_config(path, overrides)

    return load_bytes


def test_defaults_follow_from_the_five_required_keys(load):
    config = load(CLEAN)
    assert config.waveform.sample_rate_hz == 30.72e6
    assert (config.waveform.body_samples, config.waveform.frame_samples) == (8192, 8576)
    assert (config.array.tx, config.array.rx, config.radar.method) == (1, 1, "coherent")
    assert (config.link.modulation, config.radar.tracking) == ("64qam", True)
    assert config.scene.targets[0].velocity_mps == -20
    wider = config.changed({"array.tx": 4, "array.rx": 2, "waveform.delay_bins": 128})
    assert wider.rx_positions_wavelengths == (0, 2)
    assert wider.waveform.sample_rate_hz == 61.44e6


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(load, encoding, newline):
    assert load(CLEAN.replace("\n", newline).encode(encoding)) == load(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        ("= 64\n", "= 64.0\n"),
        ("= 64\n", '= "64"\n'),
        ("= 64\n", "=\u00a064\n"),
        ("28e9", "28E9"),
        ("28e9", "28_000_000_000"),
        ("28e9", "28.e9"),
        ('"64qam"', '"64-QAM"'),
        ('"64qam"', '"QAM 64"'),
        ('"64qam"', "“64qam”"),
        ('"64qam"', "64QAM  # a comment"),
        ('"1"', "1"),
        ('"1"', "1.0"),
        ("true", "True"),
        ("true", '"TRUE"'),
        ("-20", "−20"),
    ],
)
def test_spellings_change_nothing(load, clean, typed):
    assert load(CLEAN.replace(clean, typed)) == load(CLEAN)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("waveform.carier_hz=1", "waveform.carier_hz; did you mean waveform.carrier_hz"),
        ("rader.method=fft", "unknown section rader; did you mean radar"),
        ("waveform.tx=2", "did you mean array.tx"),
        ("scene.targets.0.snr=3", "did you mean scene.targets.0.snr_db"),
        ("scene.targets.4.snr_db=3", "no such entry"),
        ("waveform.delay_bins=64.5", "whole number, not '64.5'"),
        ("waveform.delay_bins=0", "is 0, and must be at least 1"),
        ("waveform.carrier_hz=nan", "must be finite"),
        ("waveform.carrier_hz=28,5e9", "must be a number"),
        ("waveform.prefix_samples=8193", "at most a body, 8192"),
        ("waveform.sample_rate_hz=30e6", "at least delay_bins × subcarrier_spacing_hz"),
        ("waveform.sample_rate_hz=40e6", "It must be whole: use 40001250"),
        ("waveform.doppler_bins=1000000", "the limit is 16777216"),
        ("array.tx=65", "at most 64"),
        ("link.modulation=8psk", "one of bpsk, qpsk, 16qam, 64qam"),
        ("radar.tracking=maybe", "true or false"),
        ("version=2", "this release reads 1"),
        ("radar.method", "expected section.key=value"),
    ],
)
def test_errors_name_the_key_and_the_cause(load, override, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(CLEAN, override)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "waveform.carrier_hz is required"),
        (CLEAN + "[link", "not valid TOML"),
        (CLEAN + "range_m = 3\n", "line 18"),
        ("a = " + "[" * 5000, "nested too deeply"),
        ("#" * 2_000_000, "larger than the limit"),
        (CLEAN.replace("64qam", "64qäm").encode("cp1252"), "line 9 is not UTF-8"),
        (CLEAN + "[array]\ntx = 3\ntx_positions_m = [0, 1]", "2 entries, but array.tx is 3"),
    ],
    ids=range(7),
)
def test_bad_files_are_named(load, text, message):
    with pytest.raises(InputError, match=f"café set-up.toml: .*{message}"):
        load(text)


def test_a_path_is_relative_to_its_file(load, tmp_path):
    config = load(CLEAN.replace("tracking = true", 'calibration = "réglage 1.json"'))
    assert config.radar.calibration == str(tmp_path / "réglage 1.json")


def test_positions_give_the_count_and_may_come_from_numpy():
    config = load_config("paper-isi", {"array": {"tx_positions_m": np.array([0, 0.01, 0.03])}})
    assert config.array.tx == 3
    assert config.tx_positions_wavelengths[2] == pytest.approx(0.03 * 28e9 / 299_792_458)
    assert load_config(json.loads(json.dumps(config.to_dict()))) == config


@pytest.mark.parametrize("name", preset_names())
def test_presets_load_and_survive_json(name):
    config = load_config(name)
    assert load_config(json.loads(json.dumps(config.to_dict()))) == config
    with pytest.raises(dataclasses.FrozenInstanceError):
        config.waveform.seed = 2


VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=4), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=400)
@given(st.sampled_from(ALL_KEYS), VALUES)
def test_any_value_is_either_refused_clearly_or_kept(name, value):
    try:
        config = load_config("paper-isi", {name: value})
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert load_config(json.loads(json.dumps(config.to_dict(), allow_nan=False))) == config
