"""What a rate must be quoted with."""

import platform
from dataclasses import dataclass
from pathlib import Path

from ...bindings import bench as native
from ...bindings.glrt_map import vector_path
from .timing import median_seconds, physical_cores

_TRANSFORMS_A_CALL = 50


@dataclass(frozen=True)
class Machine:
    processor: str
    cores: int
    vector_path: str
    fftw_8192_us: float

    def __str__(self) -> str:
        return (
            f"{self.processor}, {self.cores} core{'s' * (self.cores != 1)}, {self.vector_path}. "
            f"One 8192-point FFTW transform takes {self.fftw_8192_us:.1f} us."
        )


def describe_machine() -> Machine:
    (seconds,) = median_seconds(native.fftw_transforms(8192, _TRANSFORMS_A_CALL), budget_s=0.3)
    return Machine(
        _processor_name(), len(physical_cores()), vector_path(), 1e6 * seconds / _TRANSFORMS_A_CALL
    )


def _processor_name() -> str:
    source = Path("/proc/cpuinfo")
    lines = source.read_text().splitlines() if source.exists() else []
    fields = {name.strip(): text.strip() for name, _, text in (row.partition(":") for row in lines)}
    name = fields.get("model name") or fields.get("Model") or platform.machine()
    # A virtual machine's name may leave the generation out.
    if "cpu family" in fields and not any(letter.isdigit() for letter in name):
        name += f" (family {fields['cpu family']}, model {fields.get('model')})"
    return name
