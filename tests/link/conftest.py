import pytest
from gnuradio import otfs_isac


@pytest.fixture(scope="session")
def make_config():
    """The paper's waveform, or a grid of another size at the same sample rate."""

    def make(grid=(64, 128), tx=1, modulation="qpsk", code_rate="1/2", prefix=384, **changes):
        waveform = {
            "carrier_hz": 28e9,
            "subcarrier_spacing_hz": 30.72e6 / grid[0],
            "delay_bins": grid[0],
            "doppler_bins": grid[1],
            "prefix_samples": prefix,
        }
        link = {"modulation": modulation, "code_rate": code_rate}
        config = otfs_isac.load_config({"waveform": waveform, "array": {"tx": tx}, "link": link})
        return config.changed({key.replace("__", "."): value for key, value in changes.items()})

    return make
