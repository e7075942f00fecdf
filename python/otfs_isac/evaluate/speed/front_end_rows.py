"""What the front end costs, with every flaw to take out and with none."""

from functools import partial

from ...bindings import bench as native
from ...config import Config, load_config
from ...radar import Radar
from ...simulation.channel import propagate
from ...waveform import random_frames
from ..scenes.flawed_radio import EVERY_FLAW, flawed_room
from .rows import Benchmark, Measurement, Quantity, WrongResultError, at_most, milliseconds
from .timing import Work, median_seconds, on_cores

_TRANSFORMS_A_CALL = 1000


def _dwell(config: Config, active: bool) -> Work:
    radar = Radar(config)
    tx = random_frames(config, config.radar.frames_per_dwell)
    rx, _ = propagate(config, tx)
    (report,) = radar(tx, rx)
    if active and (len(report["objects"]) < len(config.scene.targets)):
        raise WrongResultError("the radar missed a person")
    return partial(radar, tx, rx)


def _with_every_flaw() -> Measurement:
    people = load_config("people").to_dict()["scene"]["targets"]
    config = flawed_room(EVERY_FLAW | {"targets": people})
    transforms = native.fftw_transforms(8192, _TRANSFORMS_A_CALL)
    with on_cores(1):
        dwell_s, transforms_s = median_seconds(_dwell(config, True), transforms)
    frame_s = dwell_s / config.radar.frames_per_dwell
    fft_s = transforms_s / _TRANSFORMS_A_CALL
    return Measurement(Quantity(frame_s / fft_s, "x"), milliseconds(frame_s), milliseconds(fft_s))


def _with_none() -> Measurement:
    config = flawed_room({"leakage_db": 35})
    without = config.changed({"front_end.enabled": False})
    with on_cores(1):
        on_s, off_s = median_seconds(_dwell(config, False), _dwell(without, False))
    return Measurement(Quantity(on_s / off_s, "x"), milliseconds(on_s), milliseconds(off_s))


FRONT_END = [
    Benchmark(
        "flawed_radio",
        "Cost of a b210 frame with every flaw and three people, one core",
        "one 8192-point FFTW transform",
        at_most(90, "x"),
        _with_every_flaw,
    ),
    Benchmark(
        "idle_front_end",
        "Cost of a b210 dwell from a perfect radio, one core",
        "the front end turned off",
        None,
        _with_none,
    ),
]
