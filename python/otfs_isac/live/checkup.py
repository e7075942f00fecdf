"""The first-run checklist, done by the program."""

import gc
import time
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.usrp import radio
from ..config import Config
from ..config.calibration import Calibration
from ..radio.estimation import Capture, linear_cancellation_db, strongest_paths
from ..radio.health import HealthWarnings, gain_advice
from ..radio.levels import WANTED_HEADROOM_DB, Levels, better_gains
from .calibrating import capture_streams
from .transceiver import LiveRun

_MOST_GAIN_STEPS = 12  # A B210's whole range, and a step or two back
_HEARD_SNR_DB = 30  # Of a pair's measured path. That leaves 1.3° of noise in its phase.
_SAME_DELAY_SAMPLES = 0.05
_SAME_PHASE_DEG = 5  # Moves an angle by about a degree, on two antennas a wavelength apart
_RAISED_FLOOR_DB = 3
_MOST_WARNINGS = 16
_POLL_S = 0.02


class Checkup:
    """Call `run`. `findings` and `advice` fill as it goes, so they outlast a failure.

    `open_radio` opens the device afresh, with `sent` outputs. The transmit gain is never set above
    `max_tx_gain_db`, which by default is the configuration's gain.
    """

    def __init__(
        self,
        config: Config,
        open_radio: Callable[[Config], radio],
        max_tx_gain_db: float | None,
        say: Callable[[str], None],
    ) -> None:
        self.findings: dict[str, Any] = {}
        self.advice: list[str] = []
        self._limit_db = max_tx_gain_db
        self._config = config.changed({"radar.calibration": None, "radar.loop_delay_samples": None})
        if max_tx_gain_db is not None and (config.radio.tx_gain_db or 0) > max_tx_gain_db:
            self._config = self._config.changed({"radio.tx_gain_db": max_tx_gain_db})
        self._open_radio, self._say = open_radio, say

    def run(self, frames: int) -> None:
        before = self._first_session(frames)
        if before is not None:
            gc.collect()  # UHD closes the device only when its last block has gone.
            self._say("opening the radio again")
            # A simulated radio's oscillators start at other phases with another seed.
            seed = self._config.radio.simulated_phase_seed ^ 1
            config = self._config.changed({"radio.simulated_phase_seed": seed})
            self._compare(before, capture_streams(gr.top_block(), self._open_radio(config), config))

    def _first_session(self, frames: int) -> Capture | None:
        """Returns a capture, if the radio hears itself."""
        top, device = gr.top_block(), self._open_radio(self._config)
        self.findings["serials"] = list(device.serials)
        self.advice += device.warnings
        levels, capture = self._find_gains(top, device)
        _, delays, snr_db = strongest_paths(self._config, capture)
        heard = snr_db >= _HEARD_SNR_DB
        self.findings["pairs_heard"] = heard.tolist()
        if max(levels.leakage_over_noise_db) < 0 or not heard.any():
            self.advice.append(f"no leakage is heard. {gain_advice(*device.gains_db()['tx'])}")
        else:
            for side, silent in (("receive", ~heard.any(1)), ("transmit", ~heard.any(0))):
                self.advice += [
                    f"nothing comes through {side} antenna {antenna}. Check its cable and port."
                    for antenna in np.flatnonzero(silent)
                ]
        delay_samples = max(0.0, float(delays[heard].mean())) if heard.any() else 0.0
        if heard.any():
            self.findings["loop_delay_samples"] = round(delay_samples, 3)
            depth_db = linear_cancellation_db(self._config, capture)
            self.findings["linear_cancellation_db"] = round(depth_db, 1)
        self._stream(top, device, delay_samples, frames)
        return capture if heard.any() else None

    def _find_gains(self, top: gr.top_block, device: radio) -> tuple[Levels, Capture]:
        wire_bits = int(self._config.radio.wire_format.removeprefix("sc"))
        limit_db = device.gains_db()["tx"][1] if self._limit_db is None else self._limit_db
        silences: dict[float, Capture] = {}
        tried: list[dict[str, float]] = []
        while True:
            spans = device.gains_db()
            now = {side: span[1] for side, span in spans.items()}
            self._say(f"measuring at gains of {now['tx']:g} dB out and {now['rx']:g} dB in")
            if now["rx"] not in silences:
                silences = {now["rx"]: capture_streams(top, device, self._config, silent=True)}
            capture = capture_streams(top, device, self._config)
            levels = Levels.measure(silences[now["rx"]], capture)
            wanted = better_gains(levels, spans, wire_bits)
            allowed = wanted | {"tx": min(wanted["tx"], limit_db)}
            tried.append(now)
            self.findings |= {"gains_db": now, "levels": asdict(levels), "gains_tried_db": tried}
            if allowed in tried or len(tried) == _MOST_GAIN_STEPS:
                break
            device.set_rx_gain(allowed["rx"])
            device.set_tx_gain(allowed["tx"])
        self._config = self._config.changed({f"radio.{side}_gain_db": now[side] for side in now})
        spare_db = min(levels.headroom_db) - WANTED_HEADROOM_DB
        if levels.is_clipping:
            self.advice.append("the receiver clips. Add an attenuator, or part the antennas.")
        elif wanted["tx"] > limit_db and max(levels.leakage_over_noise_db) >= 0:
            self.advice.append(
                f"the receiver has room for radio.tx_gain_db = "
                f"{min(int(now['tx'] + spare_db), spans['tx'][2]):g}. If you may send that much, "
                "give it as --max-tx-gain."
            )
        return levels, capture

    def _stream(self, top: gr.top_block, device: radio, delay_samples: float, frames: int) -> None:
        config = self._config
        self._say(f"streaming for {frames * config.waveform.frame_duration_s:.2g} s")
        delay_only = Calibration.of_loop_delay(config, delay_samples)
        run = LiveRun(top, device, config, delay_only, frames)
        last: dict[str, Any] = {}
        warnings: dict[str, None] = {}
        try:
            run.start()
            ended = False
            while not ended:
                time.sleep(_POLL_S)
                ended = run.ended
                for last in run.poll():
                    if len(warnings) < _MOST_WARNINGS:
                        warnings |= dict.fromkeys(last["warnings"])
                run.check()
        finally:
            self.findings["health"] = device.health()
            self.findings["front_end"] = last.get("front_end")
            self.findings["radar_warnings"] = list(warnings)
            run.stop()
        HealthWarnings(self.advice.append).update(device.health())
        rise_db = (last.get("front_end") or {}).get("floor_rise_db")
        if rise_db is not None and rise_db > _RAISED_FLOOR_DB:
            self.advice.append(
                f"the radar's floor is {rise_db:.0f} dB over the noise, so more transmit gain "
                "will not help. Part the antennas, raise radio.backoff_db, or try another carrier."
            )

    def _compare(self, before: Capture, after: Capture) -> None:
        old_gains, old_delays, old_snr_db = strongest_paths(self._config, before)
        gains, delays, _ = strongest_paths(self._config, after)
        heard = old_snr_db >= _HEARD_SNR_DB
        # A phase that all pairs share moves no angle.
        turns = (gains * old_gains.conj())[heard]
        phase_deg = float(np.abs(np.angle(turns * turns[0].conj(), deg=True)).max())
        delay_samples = float(np.abs(delays - old_delays)[heard].max())
        self.findings["restart"] = restart = {
            "delay_change_samples": round(delay_samples, 3),
            "phase_change_deg": round(phase_deg, 1),
            "keeps_delay": delay_samples <= _SAME_DELAY_SAMPLES,
            "keeps_phases": phase_deg <= _SAME_PHASE_DEG,
        }
        if not restart["keeps_delay"]:
            self.advice.append(
                'the delay changes at a restart. Set radar.loop_delay_samples = "auto", or use '
                "`live --calibrate-range`."
            )
        if not restart["keeps_phases"]:
            self.advice.append(
                "the phases change at a restart, so a calibration file cannot give angles. Use "
                "`live --calibrate-range`."
            )
