"""Where this installation keeps its Companion blocks and flowgraphs."""

import os
from pathlib import Path

from ..support.errors import RunError

PACKAGE = Path(__file__).absolute().parents[1]


def _data_folder() -> Path:
    """The nearest share/gnuradio above the package: true of a prefix, a venv and a build."""
    for prefix in PACKAGE.parents:
        if (prefix / "share/gnuradio/grc/blocks/otfs_isac_config.block.yml").is_file():
            return prefix / "share/gnuradio"
    raise RunError(f"no Companion blocks were found above {PACKAGE}. Install gr-otfs_isac again.")


def blocks_folder() -> Path:
    return (_data_folder() / "grc/blocks").resolve()


def flowgraphs_folder() -> Path:
    return (_data_folder() / "examples/otfs_isac").resolve()


def companion_environment() -> dict[str, str]:
    """This process's environment, with what Companion needs to find the blocks and the package."""
    environment = dict(os.environ)
    for name, folder in (("GRC_BLOCKS_PATH", blocks_folder()), ("PYTHONPATH", PACKAGE.parents[1])):
        folders = [str(folder), *environment.get(name, "").split(os.pathsep)]
        environment[name] = os.pathsep.join(dict.fromkeys(filter(None, folders)))
    return environment
