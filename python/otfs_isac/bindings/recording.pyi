from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

class Dataset:
    def __init__(
        self,
        path: bytes,
        kind: str,
        component_bytes: int,
        big_endian: bool,
        outputs: Sequence[int],
        segments: Sequence[tuple[int, int, int]],
        /,
    ) -> None: ...

class Layout:
    def __init__(
        self,
        datasets: Sequence[Dataset],
        samples: int,
        conjugate: bool,
        delay_changes: Sequence[tuple[int, float]],
        gain_changes: Sequence[tuple[int, float]],
        /,
    ) -> None: ...

class Target:
    def __init__(
        self,
        stem: bytes,
        channels: int,
        as_int16: bool,
        global_json: str,
        capture_fields: str,
        max_metadata_bytes: int,
        /,
    ) -> None: ...

class Reader:
    def __init__(self, layout: Layout, /) -> None: ...
    def read(self, out: NDArray[np.complex64], start: int) -> list[tuple[int, int]]: ...

class Writer:
    def __init__(self, target: Target, /) -> None: ...
    @property
    def position(self) -> int: ...
    @property
    def clipped_components(self) -> int: ...
    def mark_gap(self, start: int, count: int, /) -> None: ...
    def mark_delay(self, start: int, delay_samples: float, /) -> None: ...
    def write(self, samples: ArrayLike, /) -> None: ...
    def set_global(self, global_json: str, /) -> None: ...
    def close(self) -> None: ...
    def discard(self) -> None: ...
