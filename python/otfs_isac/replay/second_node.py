"""The replay of what a second node received. It rebuilds what was sent by itself."""

from collections.abc import Iterator

from ..bistatic import BistaticRadar
from ..blocks.link_hints import reception_hint
from ..recordings.opening import open_request
from ..support.errors import InputError
from .cluster import OrderedMap
from .frames import Detail, Dwell, dwells_of
from .job import Job
from .run import Listener, Run

_PIECE_FRAMES = 4
"""Less than the shortest dwell, so that a piece ends at most one, whose map can then be had."""
_LONGEST_GAP_FRAMES = 4096


class SecondNodeRun(Run):
    def __init__(
        self, job: Job, listener: Listener, start_s: float, duration_s: float | None
    ) -> None:
        given = {"tx": job.tx.paths, "align": job.align, "repeat_tx": job.repeat_tx}
        if needless := [name for name, value in given.items() if value]:
            raise InputError(
                "with bistatic.baseline_m the radar decodes what was sent and takes its timing "
                f"from the direct path; drop {job.option(needless[0])}"
            )
        config = job.config
        self._rx = open_request(
            job.rx, config, config.array.rx, "array.rx", start_s=start_s, duration_s=duration_s
        )
        super().__init__(job, (self._rx,), listener)
        self._radar = BistaticRadar(config, job.threads)
        self._frame_0 = 0

    def received_start(self, frame: int) -> int:
        return self._frame_0 + frame * self.job.config.waveform.frame_samples

    def _dwells(self, mapper: OrderedMap, detail: Detail) -> Iterator[Dwell]:
        if mapper is not map:
            raise InputError("a second node follows the sender's clock, so it takes no workers")
        radar, frame_samples = self._radar, self.job.config.waveform.frame_samples
        detail = Detail.MAPS if detail == Detail.LAST_MAP else detail

        def ended() -> Iterator[Dwell]:
            blocks = self._rx.blocks(
                _PIECE_FRAMES * frame_samples, _LONGEST_GAP_FRAMES * frame_samples
            )
            with self._listener.progress("Replaying", self._rx.known_samples) as advance:
                for block, _ in blocks:
                    yield from dwells_of(radar.process(block), radar, detail)
                    advance(block.shape[1])
            yield from dwells_of(radar.flush(), radar, detail)

        for dwell in ended():
            start = self._rx._first_sample + dwell.report["sample"]
            self._frame_0 = start - dwell.report["frame"] * frame_samples
            yield dwell

    def _warn_of_losses(self) -> bool:
        problem, lost = self._radar.problem(), self._radar.frames_lost
        if problem:
            self._listener.warn(problem)
            if hint := reception_hint(self.job.config, self._rx):
                self._listener.warn(hint)
        if lost:
            self._listener.warn(f"{lost} frames could not be decoded, and were skipped")
        return bool(problem or lost or self._rx.cut_short)
