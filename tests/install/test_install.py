import re
import subprocess

import pytest


@pytest.mark.timeout(900)
@pytest.mark.parametrize("way", ["pip", "cmake"])
def test_an_installation_works_once_the_checkout_is_gone(root, way):
    script = root / "tools" / "try_install.sh"
    result = subprocess.run([script, way], capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-4000:] + result.stderr[-4000:]
    assert f"== {way} works" in result.stdout


@pytest.mark.parametrize("prefix", ["/usr", "/usr/local"])
def test_a_system_prefix_puts_the_package_where_python_looks(root, tmp_path, prefix):
    command = [
        "cmake",
        "-G",
        "Ninja",
        "-S",
        root,
        "-B",
        tmp_path,
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
    ]
    subprocess.run(command, capture_output=True, check=True)
    rules = (tmp_path / "cmake_install.cmake").read_text()
    folder = re.search(r'DESTINATION "\${CMAKE_INSTALL_PREFIX}/(\S+)/gnuradio/otfs_isac"', rules)[1]
    searched = subprocess.check_output(
        ["/usr/bin/python3", "-c", "import site; print(site.getsitepackages())"], text=True
    )
    assert repr(f"{prefix}/{folder}") in searched
