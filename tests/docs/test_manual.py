import os
import re
import runpy
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio import otfs_isac
from gnuradio.otfs_isac.config import preset_names

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def code_blocks(page):
    """Each block's language and code, with the file name that the text before it gives."""
    for match in re.finditer(r"(?:Save this as `(\S+)`[^\n]*\n\n)?```(\w+)\n(.*?)```", page, re.S):
        yield match.groups()


def opens_in_companion(line, folder):
    environment = os.environ | {"HOME": str(folder), "PYTHONUNBUFFERED": "1"}
    with subprocess.Popen(
        ["xvfb-run", "-a", "bash", "-c", line],
        cwd=folder,
        env=environment,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        start_new_session=True,
    ) as process:
        try:
            verdicts = (said for said in process.stdout if said.startswith((">>> ", "Traceback")))
            return "Done" in next(verdicts, "")
        finally:
            os.killpg(process.pid, signal.SIGTERM)


@pytest.mark.timeout(400)
@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_every_command_and_example_runs(page, tmp_path):
    (tmp_path / "run").symlink_to(ROOT / "run")
    blocks = list(code_blocks(text(page)))
    assert blocks
    for name, language, code in blocks:
        if name:
            (tmp_path / name).write_text(code, encoding="utf-8")
            continue
        assert language == "sh", f"nothing runs this example: {code}"
        for line in code.splitlines():
            if line.startswith("./run grc"):
                assert shutil.which("xvfb-run")
                assert opens_in_companion(line, tmp_path)
            elif not line.startswith("./run test"):  # That one is running now.
                result = subprocess.run(
                    ["bash", "-c", line], cwd=tmp_path, capture_output=True, text=True, check=False
                )
                assert result.returncode == 0, f"{line}\n{result.stderr}"


def test_the_python_page_runs_and_lists_every_export():
    page = text("docs/python.md")
    subprocess.run(
        [sys.executable, "-c", "".join(code for *_, code in code_blocks(page))],
        check=True,
        timeout=60,
    )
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
