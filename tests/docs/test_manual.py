import re
import runpy
from pathlib import Path

import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.config import preset_names
from pages import run_commands, run_python

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


@pytest.mark.timeout(400)
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_every_command_and_example_runs(page, tmp_path):
    run_commands(text(page), tmp_path)


def test_the_python_page_runs_and_lists_every_export():
    page = text("docs/python.md")
    run_python(page)
    assert sorted(re.findall(r"^\| `(\w+)` \|", page, re.M)) == sorted(otfs_isac.__all__)


def test_the_generated_tables_are_current():
    for path, expected in runpy.run_path(str(ROOT / "tools/reference_tables.py"))[
        "current_pages"
    ]().items():
        assert text(path) == expected, "run: ./run python tools/reference_tables.py"


def test_every_preset_flowgraph_and_report_key_is_described():
    assert all(f"`{name}`" in text("docs/configuration.md") for name in preset_names())
    assert all(f"`{path.stem}`" in text("docs/blocks.md") for path in ROOT.glob("apps/*.grc"))
    config = otfs_isac.load_config("paper-isi")
    tx = otfs_isac.random_frames(config, 1)
    (report,) = otfs_isac.Radar(config)(tx, otfs_isac.propagate(config, tx)[0])
    assert all(f"`{key}`" in text("docs/formats.md") for key in [*report, *report["detections"][0]])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", text(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []
