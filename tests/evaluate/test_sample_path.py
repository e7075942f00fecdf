import subprocess

import pytest

PARTS = [
    "transmitter",
    "map",
    "wide_map",
    "coherent",
    "coherent_dwell",
    "paper",
    "paper_dwell",
    "fft",
    "receiver",
]


@pytest.fixture(scope="module")
def counts(built_program):
    output = subprocess.check_output(built_program("benchmarks/sample_path_check"), text=True)
    return {name: list(map(int, rest)) for name, *rest in map(str.split, output.splitlines())}


def test_nothing_allocates_once_it_is_running(counts):
    assert list(counts) == PARTS
    for name, (results, while_starting, while_running) in counts.items():
        assert results > 0, name
        assert while_starting > 0, "the count does not see allocations"
        assert while_running == 0, name
