from pathlib import Path

import pytest
import yaml
from gnuradio import gr, otfs_isac

ROOT = Path(__file__).resolve().parents[2]
DEFINITIONS = sorted((ROOT / "grc").glob("*.block.yml"))
FLOWGRAPHS = sorted((ROOT / "apps").glob("*.grc"))


def test_every_block_has_a_definition():
    defined = {path.name.removeprefix("otfs_isac_").split(".")[0] for path in DEFINITIONS}
    assert defined == {"config", *otfs_isac.blocks.__all__}


@pytest.mark.parametrize("path", DEFINITIONS, ids=lambda path: path.name)
def test_a_definition_is_documented_and_checks_its_parameters(path):
    definition = yaml.safe_load(path.read_text(encoding="utf-8"))
    assert path.name == f"{definition['id']}.block.yml"
    assert definition["category"].startswith("[OTFS ISAC]")
    assert len(definition["documentation"]) > 80
    assert definition["asserts"]


@pytest.mark.parametrize("path", FLOWGRAPHS, ids=lambda path: path.name)
def test_every_flowgraph_compiles(compiled, path):
    name = yaml.safe_load(path.read_text(encoding="utf-8"))["options"]["parameters"]["id"]
    assert issubclass(compiled(name), gr.top_block)


@pytest.mark.parametrize(
    "name", [*otfs_isac.__all__, *(f"blocks.{name}" for name in otfs_isac.blocks.__all__)]
)
def test_every_export_loads_and_is_documented(name):
    owner = otfs_isac.blocks if name.startswith("blocks.") else otfs_isac
    assert getattr(owner, name.removeprefix("blocks.")).__doc__
