import subprocess

import pytest


@pytest.mark.timeout(900)
@pytest.mark.parametrize("way", ["pip", "cmake"])
def test_an_installation_works_once_the_checkout_is_gone(root, way):
    script = root / "tools" / "try_install.sh"
    result = subprocess.run([script, way], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    assert f"== {way} works" in result.stdout
