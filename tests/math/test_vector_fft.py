import numpy as np
import pytest
from gnuradio.otfs_isac.bindings import glrt_map as native
from gnuradio.otfs_isac.support.errors import InputError


@pytest.mark.parametrize("path", native.vector_paths())
def test_every_size_matches_numpy(vector_path_restored, rng, path):
    native.force_vector_path(path)
    for size in 2 ** np.arange(8, 18):
        samples = rng.standard_normal(2 * size + 2).astype(np.float32).view(np.complex64)[1:]
        exact = samples.astype(complex)
        for inverse, expected in [(False, np.fft.fft(exact)), (True, np.fft.ifft(exact) * size)]:
            assert abs(native.vector_fft(samples, inverse) - expected).max() < 3e-6 * np.sqrt(size)


@pytest.mark.parametrize("size", [128, 1000])
def test_other_sizes_match_too(rng, size):
    samples = rng.standard_normal(size)
    assert abs(native.vector_fft(samples, False) - np.fft.fft(samples)).max() < 3e-6 * np.sqrt(size)


def test_an_unknown_path_lists_the_choices():
    with pytest.raises(InputError, match=r"'mmx'.*plain"):
        native.force_vector_path("mmx")
