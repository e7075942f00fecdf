"""What differs between USRP models, and the device arguments that follow from it."""

import math
from dataclasses import dataclass

from ..config import Config
from ..config.radio import WIRE_BYTES_PER_SAMPLE
from ..support.errors import InputError

_USB_FRAME_BYTES = 8176
_USB_FRAMES = (16, 256)  # UHD's default, and the most that we ask for
_USB_BUFFER_S = 0.025
_B210_FPGA_BYTES = 96 << 10


@dataclass(frozen=True)
class Device:
    uhd_type: str
    buffer_samples: int  # Of each transmit channel, in the FPGA
    tunes_timed: bool = False  # Elsewhere a timed tune aligns nothing, or is not supported.
    needs_pps: bool = False  # A UBX keeps its phases only if time was set on a PPS edge.
    pairs_gpsdo: bool = False  # The GPSDO's clock goes with its PPS.


_DEVICES = {
    "b210": Device("b200", 0),
    "x310": Device("x300", 1 << 17, tunes_timed=True, needs_pps=True),
    "n310": Device("n3xx", 1 << 16, pairs_gpsdo=True),
    "x410": Device("x4xx", 1 << 16, pairs_gpsdo=True),
}
_OTHER = Device("", 1 << 18, tunes_timed=True)


def device_of(config: Config) -> Device:
    return _DEVICES.get(config.radio.model, _OTHER)


def reference_sources(config: Config) -> dict[str, str]:
    """`clock_source` and `time_source`, from their keys or from `radio.args`."""
    given, sources = _given_arguments(config), {}
    for name in ("clock_source", "time_source"):
        by_key = getattr(config.radio, name).strip().lower()
        sources[name] = given.get(name, by_key).lower()
        if by_key not in ("internal", sources[name]):
            raise InputError(
                f"radio.{name} is {by_key!r}, but radio.args has {name}={given[name]}. Give one."
            )
    if device_of(config).pairs_gpsdo and tuple(sources.values()) == ("gpsdo", "internal"):
        sources["time_source"] = "gpsdo"
    return sources


def device_arguments(config: Config) -> str:
    """`radio.args`, and what the configuration says where that is silent."""
    radio, arguments = config.radio, _given_arguments(config)
    if uhd_type := device_of(config).uhd_type:
        arguments.setdefault("type", uhd_type)
    if radio.master_clock_hz:
        arguments.setdefault("master_clock_rate", f"{radio.master_clock_hz:.12g}")
    if radio.model == "b210":
        for name in ("num_recv_frames", "num_send_frames"):
            arguments.setdefault(name, str(_usb_frames(config)))
    else:
        # An X310 aligns its DACs only as it opens, and a later change of reference resets them.
        arguments |= reference_sources(config)
    return ",".join(f"{name}={value}" if value else name for name, value in arguments.items())


def transmit_buffer_samples(config: Config, channels: int) -> int:
    """The most of each channel that the driver and the device hold."""
    if config.radio.model != "b210":
        return device_of(config).buffer_samples
    given = _given_arguments(config)
    try:
        frames = int(given.get("num_send_frames", _usb_frames(config)))
        frame_bytes = int(given.get("send_frame_size", _USB_FRAME_BYTES))
    except ValueError:
        raise InputError(
            "num_send_frames and send_frame_size in radio.args must be whole numbers"
        ) from None
    sample_bytes = channels * WIRE_BYTES_PER_SAMPLE[config.radio.wire_format]
    return math.ceil((frames * frame_bytes + _B210_FPGA_BYTES) / sample_bytes)


def _usb_frames(config: Config) -> int:
    """UHD's own 16 last 3 ms at the preset's rate, which is less than a host's pauses."""
    bytes_per_s = (
        config.waveform.sample_rate_hz
        * max(config.array.tx, config.array.rx)
        * WIRE_BYTES_PER_SAMPLE[config.radio.wire_format]
    )
    fewest, most = _USB_FRAMES
    return min(max(fewest, math.ceil(_USB_BUFFER_S * bytes_per_s / _USB_FRAME_BYTES)), most)


def _given_arguments(config: Config) -> dict[str, str]:
    parts = (part.partition("=") for part in config.radio.args.split(","))
    return {name.strip(): value.strip() for name, _, value in parts if name.strip()}
