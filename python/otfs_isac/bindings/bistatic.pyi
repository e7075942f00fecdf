from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .link import ReceiverSettings
from .radar import RadarSettings

class FrameClock:
    max_step_error: ClassVar[float]
    def __init__(
        self, first_sample: float, step_samples: float, phase_rad: float, turns_per_sample: float
    ) -> None: ...

class HeardFrame:
    frame: int
    origin: int
    is_track: bool
    carrier_offset_hz: float
    clock_offset_ppm: float
    snr_db: float

class DwellGatherer:
    def __init__(self, link: ReceiverSettings, rx: int, frames: int, subbands: int, /) -> None: ...
    def process(
        self, samples: ArrayLike, last: bool, on_dwell: Callable[[list[HeardFrame]], None], /
    ) -> None: ...
    def sound(
        self, indices: Sequence[int], clock: FrameClock, /
    ) -> tuple[NDArray[np.complex64], list[float]]: ...
    def align(
        self, index: int, clock: FrameClock, tx: NDArray[np.complex64], rx: NDArray[np.complex64]
    ) -> None: ...
    def frequencies(self) -> list[float]: ...
    def sounding_centre(self) -> float: ...
    def counts(self) -> tuple[int, int]: ...

def group(
    settings: RadarSettings, detections: Sequence[dict[str, Any]], /
) -> list[dict[str, Any]]: ...
def final_items(block: Any, port: int, /) -> int | None: ...
