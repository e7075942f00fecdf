"""The measurements behind docs/usrp.md, all on the simulated radio.

python -m gnuradio.otfs_isac.evaluate.radio presets
python -m gnuradio.otfs_isac.evaluate.radio faults PRESET [COUNT [UNIT]]
python -m gnuradio.otfs_isac.evaluate.radio endurance [SECONDS]
"""

import resource
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from gnuradio import gr

from ..bindings.radio_blocks import Fault
from ..blocks.usrp import radio
from ..config import Config, load_config
from ..config.calibration import Calibration
from ..config.scene_layout import truth
from ..live.calibrating import calibrate
from ..live.transceiver import LiveRun
from ..radio.estimation import Reference
from ..radio.health import summary
from ..simulation.usrp import SimulatedUhd

Report = dict[str, Any]
_PRESETS = ("b210", "x310", "n310", "x410")
_TWO_POINTS = [
    {"range_m": 24, "velocity_mps": 1.2, "angle_deg": 20, "snr_db": -20},
    {"range_m": 9, "velocity_mps": -1.5, "angle_deg": -25, "snr_db": -15},
]


def slow_config() -> Config:
    """A 2 × 2 radio at 250 kS/s, so that seconds of its time cost little. A range cell is 800 m."""
    target = {"range_m": 5000, "velocity_mps": 1.3, "angle_deg": 20, "snr_db": 0}
    return load_config(
        {
            "waveform": {
                "carrier_hz": 5.8e9,
                "sample_rate_hz": 250e3,
                "subcarrier_spacing_hz": 250e3 / 64,
                "delay_bins": 48,
                "doppler_bins": 32,
                "prefix_samples": 64,
            },
            "array": {"tx": 2, "rx": 2},
            "radar": {
                "frames_per_dwell": 8,
                "max_range_m": 12000,
                "max_speed_mps": 2.5,
                "loop_delay_samples": 49,  # Near enough to see the target without calibration
            },
            "radio": {"model": "x310", "master_clock_hz": 200e6},
            "scene": {"targets": [target]},
        }
    )


class SlowReader(gr.sync_block):
    """Stands for a radar on a slow host: it takes twice real time, but skips gaps for nothing."""

    def __init__(self, sample_rate_hz: float) -> None:
        super().__init__("slow_reader", [np.complex64], None)
        self._sample_rate_hz = sample_rate_hz
        self._gap_end = 0

    def work(self, inputs: list[Any], _outputs: list[Any]) -> int:
        count = min(len(inputs[0]), 2048)
        for tag in map(gr.tag_to_python, self.get_tags_in_window(0, 0, count)):
            if tag.key == "otfs_gap":
                self._gap_end = max(self._gap_end, tag.offset + tag.value)
        if self.nitems_read(0) >= self._gap_end:
            time.sleep(2 * count / self._sample_rate_hz)
        return count


def opened(config: Config) -> tuple[gr.top_block, radio]:
    return gr.top_block(), radio(config, simulate=SimulatedUhd(config, paced=False), sent=True)


def calibrated(
    top: gr.top_block, device: radio, config: Config, reference: Reference | None = None
) -> Calibration:
    reference = reference or Reference.reflector(6, 10)
    return calibrate(top, device, config, reference, True, print, print)


def follow(
    run: LiveRun, watch: Callable[[dict[str, Any]], object] = lambda health: None
) -> Iterator[Report]:
    """Runs to the end, and shows `watch` the radio's health on the way."""
    run.start()
    try:
        while not run.ended:
            yield from run.poll()
            watch(run.check())
            time.sleep(0.01)
    finally:
        run.stop()
    yield from run.poll()


def placement_errors(config: Config, report: Report) -> list[tuple[float, float, float]]:
    """For each target: how far off the nearest detection is, in range cells, velocity cells and
    degrees. They are infinite if nothing was detected."""
    dwell, waveform = config.radar.frames_per_dwell, config.waveform
    units = {
        "range_m": waveform.range_resolution_m,
        "velocity_mps": config.radar.velocity_resolution_mps(waveform),
        "angle_deg": 1.0,
    }
    errors = []
    for target in truth(config, report["frame"] // dwell * dwell, dwell)["detections"]:
        offsets = [
            [abs(found[key] - target[key]) / unit for key, unit in units.items()]
            for found in report["detections"]
        ]
        cells, velocity_cells, degrees = min(
            offsets, key=lambda offset: offset[0] + offset[1], default=[np.inf] * 3
        )
        errors.append((cells, velocity_cells, degrees))
    return errors


def is_right(config: Config, report: Report) -> bool:
    """Every target within 0.1 range cell, a quarter of a velocity cell and 1°, and nothing else."""
    errors = placement_errors(config, report)
    return len(report["detections"]) == len(errors) and bool(np.less(errors, (0.1, 0.25, 1)).all())


def _room(preset: str) -> Config:
    """The preset's leakage, furniture and radio flaws, with two points that stay in place."""
    return load_config(preset).changed({"scene.targets": _TWO_POINTS, "scene.range_walk": False})


def _presets() -> None:
    print("preset: worst range (cells), worst angle (deg), extra detections; right uncalibrated")
    for preset in _PRESETS:
        errors, extra, right_without = [], 0, 0
        for unit in (1, 2, 3):
            config = _room(preset).changed(
                {"radio.simulated_seed": unit, "scene.seed": unit, "radio.fault_wait_s": 0.002}
            )
            top, device = opened(config)
            frames = config.radar.frames_per_dwell
            [report] = follow(LiveRun(top, device, config, calibrated(top, device, config), frames))
            errors += placement_errors(config, report)
            extra += len(report["detections"]) - len(config.scene.targets)
            [report] = follow(LiveRun(*opened(config), config, None, frames))
            right_without += sum(c < 0.1 and d < 1 for c, _, d in placement_errors(config, report))
        cells, _, degrees = np.max(errors, axis=0)
        print(f"{preset}: {cells:.3f}, {degrees:.2f}, {extra}; {right_without} of {len(errors)}")


def _faults(preset: str, count: int = 100, unit: int = 1) -> None:
    steady = _room(preset).changed({"radio.simulated_seed": unit})
    # An RFNoC radio is away for longer, so it gets fewer a second.
    overflows, underflows = (12, 12) if preset == "b210" else (8, 3)
    config = steady.changed(
        {
            "radio.simulated_overflows_per_s": overflows,
            "radio.simulated_underflows_per_s": underflows,
        }
    )
    brief = steady.changed({"radio.fault_wait_s": 0.002})
    calibration = calibrated(*opened(brief), brief)
    top, device = opened(config)

    def end_after_enough(health: dict[str, Any]) -> None:
        if health["overflows"] + health["underflows"] >= count:
            device.end_streams()

    reports = list(follow(LiveRun(top, device, config, calibration), end_after_enough))
    print(preset, summary(device.health(), len(reports), sum(r["frames"] for r in reports)))
    assert device.simulator
    silences_s = [
        fault.samples / config.waveform.sample_rate_hz
        for fault in device.simulator.device.history()
        if fault.fault == Fault.underflow
    ]
    median_s, longest_s = np.median(silences_s), max(silences_s)
    print(f"  silent after an underflow: {median_s:.3f} s, at most {longest_s:.3f}")
    for report in reports:
        if not is_right(config, report):
            print("  wrong:", report)


def _endurance(duration_s: float) -> None:
    config = slow_config().changed({"radio.simulated_real_time": True})
    calibration = calibrated(*opened(slow_config()), slow_config())
    top, device = opened(config)
    frame_s = config.waveform.frame_duration_s
    run = LiveRun(top, device, config, calibration, 8 * round(duration_s / frame_s / 8))
    run.feed(_reader := SlowReader(config.waveform.sample_rate_hz), [0])
    latencies_s: list[float] = []
    reports = frames = wrong = minute = 0
    print("minute: median and longest latency (s), peak memory (MB)")
    for report in follow(run):
        reports, frames = reports + 1, frames + report["frames"]
        if not is_right(config, report):
            wrong += 1
            print("wrong:", report)
        end_s = (report["frame"] // 8 + 1) * 8 * frame_s
        latencies_s.append(device.health()["time_s"] - end_s)
        if end_s >= 60 * (minute + 1) - 1:
            minute += 1
            peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
            print(f"{minute}: {np.median(latencies_s):.2f}, {max(latencies_s):.2f}, {peak_mb:.1f}")
            latencies_s.clear()
    print(summary(device.health(), reports, frames), f"Wrong reports: {wrong}.")


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["presets"]:
            _presets()
        case ["faults", preset, *numbers]:
            _faults(preset, *map(int, numbers))
        case ["endurance", *seconds]:
            _endurance(float(seconds[0]) if seconds else 600)
        case _:
            sys.exit(__doc__)
