import pytest
from gnuradio.otfs_isac.bindings import glrt_map as native


@pytest.fixture
def vector_path_restored():
    original = native.vector_path()
    yield
    native.force_vector_path(original)
