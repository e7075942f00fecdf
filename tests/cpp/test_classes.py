import re
import subprocess
from pathlib import Path

import pytest

SOURCES = sorted(Path(__file__).parent.rglob("*_test.cc"))


@pytest.mark.timeout(900)
@pytest.mark.parametrize("source", SOURCES, ids=lambda path: path.stem.removesuffix("_test"))
def test_class(built_program, source):
    """Runs the GoogleTest suites that one source declares."""
    suites = set(re.findall(r"^TEST(?:_[FP])?\(\s*(\w+)", source.read_text(encoding="utf-8"), re.M))
    chosen = ":".join(f"{suite}.*:*/{suite}.*" for suite in suites)
    command = [built_program("tests/cpp/cpp_tests"), f"--gtest_filter={chosen}"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "[       OK ]" in result.stdout
