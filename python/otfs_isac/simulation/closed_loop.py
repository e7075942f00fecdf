"""Transmitter and air on arrays, with auto mode's loop closed."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config import Config
from ..link import Transmitter
from ..radar import Radar, Report
from ..support.errors import InputError
from ..waveform import random_frames
from .channel import Channel

Samples = NDArray[np.complex64]


class Step(NamedTuple):
    """The next samples of each stream, and in auto mode the tracked reports that they completed."""

    tx: Samples
    radar: Samples
    link: Samples
    reports: list[Report]


class _Loop:
    """The radar, tracker and controller that choose the transmitter's windows."""

    def __init__(self, config: Config, transmitter: Transmitter) -> None:
        from ..tracking import BeamController, Tracker

        self._waveform, self._transmitter = config.waveform, transmitter
        self._radar = Radar(config.changed({"radar.calibration": None}))
        self._tracker, self._controller = Tracker(config), BeamController(config)
        delay = self._radar.whole_loop_delay_samples
        self._sent: Samples = np.zeros((config.array.tx, self._radar.context_samples), np.complex64)
        self._echoes: Samples = np.zeros((config.array.rx, max(0, -delay)), np.complex64)
        self._early_samples = max(0, delay)
        self._frame = 0

    def update(self, tx: Samples, echoes: Samples) -> list[Report]:
        self._sent = np.hstack([self._sent, tx])
        self._echoes = np.hstack([self._echoes, echoes[:, self._early_samples :]])
        self._early_samples = max(0, self._early_samples - echoes.shape[1])
        samples = self._waveform.frame_samples
        with_context = samples + 2 * self._radar.context_samples
        reports: list[Report] = []
        while self._echoes.shape[1] >= samples and self._sent.shape[1] >= with_context:
            frame = self._sent[:, :with_context], self._echoes[:, :samples]
            reports += map(self._steer, self._radar.process_frame(self._frame, *frame))
            self._sent, self._echoes = self._sent[:, samples:], self._echoes[:, samples:]
            self._frame += 1
        return reports

    def _steer(self, report: Report) -> Report:
        report = self._tracker.update(report)
        if windows := self._controller.update(report):
            amplitudes = windows.get("amplitudes")
            if amplitudes is not None:
                amplitudes = amplitudes.reshape(self._waveform.doppler_bins, -1).T
            self._transmitter.set_windows(windows.get("beamformer"), amplitudes)
        return report


def link_refusal(config: Config) -> str | None:
    """Why this grid cannot carry the link's frame format, if it cannot."""
    try:
        Transmitter(config.changed({"waveform.mode": "search"}))
    except InputError as error:
        return str(error)
    return None


def simulate_frames(config: Config, frames: int, bare: bool = False) -> Iterator[Step]:
    """The transmitter's filler frames through the scene, or with `bare` the paper's random ones.

    The received streams run on by the loop delay, so that the radar has the last frame whole.
    """
    channel = Channel(config)
    transmitter = None if bare else Transmitter(config)
    loop = _Loop(config, transmitter) if transmitter and config.waveform.mode == "auto" else None
    for frame in range(frames):
        tx = transmitter.frames(1) if transmitter else random_frames(config, 1, frame)
        echoes, link = channel.process(tx)
        yield Step(tx, echoes, link, loop.update(tx, echoes) if loop else [])
    tail = max(0, math.ceil(config.radar.given_delay_samples))
    silence = np.zeros((config.array.tx, tail), np.complex64)
    yield Step(silence[:, :0], *channel.process(silence, last=True), [])
