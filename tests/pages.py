"""Runs the commands and examples of a page of the manual, as a reader would."""

import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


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


def run_commands(page, folder):
    (folder / "run").symlink_to(ROOT / "run")
    blocks = list(code_blocks(page))
    assert blocks
    for name, language, code in blocks:
        if name:
            (folder / name).write_text(code, encoding="utf-8")
            continue
        assert language == "sh", f"nothing runs this example: {code}"
        for line in code.splitlines():
            if line.startswith("./run grc"):
                assert shutil.which("xvfb-run")
                assert opens_in_companion(line, folder)
            elif not line.startswith("./run test"):  # That one is running now.
                result = subprocess.run(
                    ["bash", "-c", line], cwd=folder, capture_output=True, text=True, check=False
                )
                assert result.returncode == 0, f"{line}\n{result.stderr}"


def run_python(page):
    program = "".join(code for *_, code in code_blocks(page))
    subprocess.run([sys.executable, "-c", program], check=True, timeout=120)
