"""A second node's radar as a block."""

from typing import Any

import numpy as np

from ..bindings.bistatic import final_items
from ..bistatic import BistaticRadar
from ..config import Config
from ..radar.radar import Report
from ..support.errors import InputError
from ..support.messages import to_pmt
from .python_block import PythonBlock

_CALL_FRAMES = 4  # So many at once keep Python's share small
_COMPLAINT_PERIOD_S = 5.0


class bistatic_radar(PythonBlock):
    """The second node's N_R streams in. Messages out: `reports` and `map`, as the radar's."""

    def __init__(self, config: Config, threads: int = 1) -> None:
        super().__init__("otfs_isac_bistatic_radar", inputs=config.array.rx)
        self._config, self._threads = config, threads
        self._radar = BistaticRadar(config, threads)
        self._samples = 0
        self._publish_report = self._output("reports")
        self._publish_map = self._output("map")
        self._probability = config.radar.false_alarm_probability
        frame_samples = config.waveform.frame_samples
        self._gathered = np.empty((config.array.rx, _CALL_FRAMES * frame_samples), np.complex64)
        self._filled = self._unreported_samples = 0
        self._is_used = False

    def frames_processed(self) -> int:
        """How many frame periods of input it has taken."""
        return self._samples // self._config.waveform.frame_samples

    def set_false_alarm_probability(self, probability: float) -> None:
        """Takes effect from the next report. A bad value is logged."""
        try:
            self._config.changed({"radar.false_alarm_probability": probability})
            self._probability = probability
        except InputError as error:
            self.logger.error(str(error))

    def start(self) -> bool:
        """Samples were lost at any stop, so the transmitter is searched for anew."""
        if self._is_used:
            self._radar = BistaticRadar(self._config, self._threads)
        self._filled = self._unreported_samples = 0
        self._is_used = False
        return True

    # The scheduler ends a sink whose input is finished and empty without calling it again. So the
    # latest sample stays in the buffer until then, which earns one more call, to flush.
    def forecast(self, _outputs: int, inputs: int) -> list[int]:
        return [1 if self._final_items(port) is not None else 2 for port in range(inputs)]

    def _final_items(self, port: int) -> int | None:
        return final_items(self.gateway, port)

    def general_work(self, inputs: Any, _outputs: Any) -> int:
        available = min(map(len, inputs))
        room = self._gathered.shape[1] - self._filled
        ends = available <= room and available in map(self._final_items, range(len(inputs)))
        count = available if ends else min(available - 1, room)
        for row, stream in zip(self._gathered, inputs, strict=True):
            row[self._filled : self._filled + count] = stream[:count]
        self.consume_each(count)
        self._filled, self._is_used = self._filled + count, True
        if ends or count == room:
            samples, self._filled = self._gathered[:, : self._filled], 0
            self._unreported_samples += samples.shape[1]
            self._samples += samples.shape[1]
            self._radar.set_false_alarm_probability(self._probability)
            self._publish(self._radar.process(samples))
            self._complain_of_silence()
        if ends:
            self._publish(self._radar.flush())
            if problem := self._radar.problem():
                self.logger.warn(problem)
        return 0

    def _publish(self, reports: list[Report]) -> None:
        for report in reports:
            self._publish_report(to_pmt(report))
            self._unreported_samples = 0
        if reports:
            power, ranges_m, velocities_mps = self._radar.last_map()
            when = {key: reports[-1][key] for key in ("frame", "time_s")}
            axes = {"range_m": ranges_m, "velocity_mps": velocities_mps}
            self._publish_map(to_pmt(when | axes | {"power": power}))

    def _complain_of_silence(self) -> None:
        waveform = self._config.waveform
        dwell_s = self._config.radar.frames_per_dwell * waveform.frame_duration_s
        if self._unreported_samples > (_COMPLAINT_PERIOD_S + 2 * dwell_s) * waveform.sample_rate_hz:
            self._unreported_samples = 0
            self.logger.warn(self._radar.problem() or "the transmitter is no longer heard")
