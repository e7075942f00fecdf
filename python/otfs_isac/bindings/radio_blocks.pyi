from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .channel import ChannelSettings

class DeviceTime:
    def __init__(self, seconds: int, fraction_s: float, /) -> None: ...

class TimelineSettings:
    sent_channels: int
    received_channels: int
    tick_rate_hz: float
    ticks_per_sample: int
    frame_samples: int
    frames_per_dwell: int
    hold_samples: int
    packet_samples: int
    queue_samples: int
    restart_lead_samples: int
    device_samples: int
    early_samples: int
    silence_samples: int
    catches_up: bool
    backlog_samples: int
    capacity_samples: int
    lossless: bool

class Timeline:
    def __init__(self, settings: TimelineSettings, /) -> None: ...
    def prepare(self, loop_delay_samples: int, echo_samples: int, samples: int, /) -> None: ...
    def begin_gain_change(self) -> None: ...
    def end_gain_change(self, time: DeviceTime, change_db: float, /) -> None: ...
    def stop(self, failure: str, /) -> None: ...
    def failure(self) -> str: ...

class radio_sender(gr.block):
    def __init__(
        self,
        timeline: Timeline,
        antennas: int,
        outputs: int,
        amplitude: float,
        upstream_samples: int,
        starter: Callable[[bool], DeviceTime],
        /,
    ) -> None: ...
    def set_phases(self, phases: Sequence[complex], /) -> None: ...

class radio_receiver(gr.block):
    def __init__(self, timeline: Timeline, inputs: int, /) -> None: ...
    def health(self) -> Any: ...

class radio_output(gr.block):
    def __init__(self, timeline: Timeline, carrier_hz: float, /) -> None: ...

class SimulatedPort:
    link: ClassVar[int]
    unconnected: ClassVar[int]
    def __init__(
        self, antenna: int, gain: complex, delay_samples: float, late_gain: float, /
    ) -> None: ...

class SimulatedUsrpSettings:
    air: ChannelSettings
    tx: list[SimulatedPort]
    rx: list[SimulatedPort]
    tick_rate_hz: float
    ticks_per_sample: int
    transmit_buffer_samples: int
    receive_buffer_samples: int
    discard_speed: float
    first_sample_ticks: int
    report_queue_length: int
    wire_bits: int
    overflow_pause_s: float
    report_lag_s: float
    overflows_per_s: float
    underflows_per_s: float
    seed: int
    paced: bool
    real_time: bool

class Fault:
    overflow: ClassVar[Fault]
    underflow: ClassVar[Fault]
    sequence_error: ClassVar[Fault]
    missed_restart: ClassVar[Fault]
    clock_step: ClassVar[Fault]

class FaultSpan:
    fault: Fault
    position: int
    samples: float
    def __init__(self, fault: Fault, position: int, samples: float, /) -> None: ...

class SimulatedUsrp:
    def configure(self, settings: SimulatedUsrpSettings, /) -> None: ...
    def change_scene(self) -> None: ...
    def request(self, fault: FaultSpan, /) -> None: ...
    def history(self) -> list[FaultSpan]: ...
    def time_now_s(self) -> float: ...
    def set_time_now(self, seconds: float, /) -> None: ...
    def stop_receiving(self) -> None: ...
    def start_receiving(self, time: DeviceTime, /) -> None: ...

class simulated_usrp_sink(gr.block):
    def __init__(
        self, device: SimulatedUsrp, channels: int, make_streamer: Callable[[], None], /
    ) -> None: ...

class simulated_usrp_source(gr.block):
    def __init__(
        self, device: SimulatedUsrp, channels: int, make_streamer: Callable[[], None], /
    ) -> None: ...
    def attach(self, sink: simulated_usrp_sink, /) -> None: ...

def discard_done(block: Any, /) -> None: ...
def raise_priority(block: gr.block, /) -> bool: ...
def connect_own_port(owner: Any, port: str, inner: Any, inner_port: str, inward: bool) -> None: ...

class mailbox(gr.block):
    def __init__(self, capacity: int, /) -> None: ...
    def take(self) -> list[Any]: ...
    def dropped(self) -> int: ...

class snapshot(gr.block):
    def __init__(self, inputs: int, samples: int, alignment: int, tagged_input: int, /) -> None: ...
    def request(self, wait_samples: int, /) -> None: ...
    def take(self, timeout_s: float, /) -> tuple[NDArray[np.complex64], float] | None: ...
    def ended(self) -> bool: ...
