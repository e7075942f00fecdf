"""What was written against a release keeps working. Nothing in a release's folder is edited."""

import re
import subprocess
from pathlib import Path

import pytest
from compatibility.surface import surface
from pages import run_commands, run_python

RELEASES = sorted(Path(__file__).parent.glob("release_*"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def broken_promises(released, offered):
    """What has gone, and what a call, command or file must now give that it need not before."""
    gone = {line for line in released - offered if not line.startswith("required ")}
    for line in offered - released:
        kind, _, name = line.partition(" ")
        owners = (f"python {name.partition('(')[0]}", " ".join(name.split()[:2]))
        if kind == "required" and (name.startswith("key ") or released.intersection(owners)):
            gone.add(line)
    return sorted(gone)


@each_release
def test_all_that_it_offered_is_still_offered(release):
    released = set((release / "surface.txt").read_text(encoding="utf-8").splitlines())
    assert broken_promises(released, surface()) == []


def test_the_net_catches_what_goes_and_what_becomes_required():
    released = {"python a.f", "command info", "command info --json", "required a.f(x)"}
    new = {"python a.g", "required a.g(x)", "command check", "required command check argument 0"}
    assert broken_promises(released, released - {"required a.f(x)"} | new) == []
    assert broken_promises(released, released - {"command info --json"}) == ["command info --json"]
    for demand in ("required a.f(y)", "required command info --json", "required key radar.x"):
        assert broken_promises(released, released | {demand}) == [demand]


@each_release
@pytest.mark.timeout(400)
def test_its_tutorial_runs(release, tmp_path):
    run_commands((release / "tutorial.md").read_text(encoding="utf-8"), tmp_path)


@each_release
def test_its_python_examples_run(release):
    run_python((release / "python.md").read_text(encoding="utf-8"))


def test_the_library_exports_only_what_the_public_headers_declare(root, built_program):
    library = built_program("lib/libgnuradio-otfs_isac.so")
    listing = subprocess.check_output(["nm", "-DC", "--defined-only", library], text=True)
    names = [re.search(r"gr::otfs_isac::(\w+)|$", line)[1] for line in listing.splitlines()]
    headers = "".join(path.read_text(encoding="utf-8") for path in (root / "include").rglob("*.h"))
    assert names
    assert [name for name in names if not re.search(rf"OTFS_ISAC_API .*\b{name}\b", headers)] == []
