"""Checks that C++ includes go one way. docs/architecture.md has the same order."""

import re
import sys
from collections.abc import Iterator
from pathlib import Path

LIBRARY = Path(__file__).resolve().parent.parent / "lib"

# In each folder, a line may include only the lines above it. "." is the folder's own files.
LAYERS = {
    "": ["dsp", "blocks"],
    "blocks": ["common", "radar link radio recordings", "bistatic simulation"],
    "dsp": ["math", "waveform", "radar link radio recordings", "bistatic simulation"],
    "dsp/radar": [
        "model",
        "map objects front_end",
        "alignment sounding",
        "search",
        "refinement reference_methods",
        ".",
    ],
    "dsp/link": ["model", "coding", "framing", "estimation", "sync", "equalisation", "paths", "."],
}
SCHEDULER = re.compile(r"pmt/|gnuradio/(\w*block\w*|io_signature|tags)\.h")


def objection(source: Path, included: Path) -> str | None:
    """Both paths are relative to lib/."""
    ours, theirs = (*source.parent.parts, "."), (*included.parent.parts, ".")
    for depth, (our, their) in enumerate(zip(ours, theirs, strict=False)):
        if our != their:
            layers = LAYERS.get("/".join(ours[:depth]))
            if layers is None:
                return None
            level = {name: index for index, line in enumerate(layers) for name in line.split()}
            if our not in level or their not in level:
                return "a folder that has no layer"
            return None if level[their] < level[our] else "against the layers"
    return None


def faults() -> Iterator[str]:
    for path in sorted([*LIBRARY.rglob("*.cc"), *LIBRARY.rglob("*.h")]):
        source, text = path.relative_to(LIBRARY), path.read_text(encoding="utf-8")
        for quote, name in re.findall(r'^#include (["<])([^">]+)', text, re.M):
            if quote == '"' and (reason := objection(source, Path(name))):
                yield f"{source} includes {name}: {reason}"
            if source.parts[0] == "dsp" and SCHEDULER.match(name):
                yield f"{source} includes {name}: the DSP knows no scheduler and no PMT"


if __name__ == "__main__":
    sys.exit("\n".join(faults()) or 0)
