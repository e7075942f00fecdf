"""Checks that C++ includes go one way, as in docs/architecture.md, and that types are unique."""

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
    "dsp/simulation/air": ["signals", "chains propagation", "."],
    "dsp/link": ["model", "coding", "framing", "estimation", "sync", "equalisation", "paths", "."],
}
TYPE = re.compile(r"^(?:class|struct|enum class) (\w+)[^;\n]*$", re.M)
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


def twins() -> Iterator[str]:
    """The linker takes one type's inline functions for those of another by that name, silently."""
    homes: dict[str, Path] = {}
    for path in sorted((LIBRARY / "dsp").rglob("*.h")):
        for name in TYPE.findall(path.read_text(encoding="utf-8")):
            if homes.setdefault(name, path) != path:
                yield f"{name} is defined in both {homes[name]} and {path}"


if __name__ == "__main__":
    sys.exit("\n".join([*faults(), *twins()]) or 0)
