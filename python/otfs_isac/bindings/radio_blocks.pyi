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
    backlog_samples: int
    capacity_samples: int
    lossless: bool

class Timeline:
    def __init__(self, settings: TimelineSettings, /) -> None: ...
    def prepare(self, loop_delay_samples: int, echo_samples: int, samples: int, /) -> None: ...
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
        starter: Callable[[], DeviceTime],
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
    def __init__(self, antenna: int, gain: complex, delay_samples: float, /) -> None: ...

class SimulatedUsrpSettings:
    air: ChannelSettings
    tx: list[SimulatedPort]
    rx: list[SimulatedPort]
    tick_rate_hz: float
    ticks_per_sample: int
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

class FaultSpan:
    fault: Fault
    position: int
    samples: float
    def __init__(self, fault: Fault, position: int, samples: float, /) -> None: ...

class SimulatedUsrp:
    def configure(self, settings: SimulatedUsrpSettings, /) -> None: ...
    def request(self, fault: FaultSpan, /) -> None: ...
    def history(self) -> list[FaultSpan]: ...
    def time_now_s(self) -> float: ...
    def set_time_now(self, seconds: float, /) -> None: ...
    def start_receiving(self, time: DeviceTime, /) -> None: ...

class simulated_usrp_sink(gr.block):
    def __init__(self, device: SimulatedUsrp, channels: int, /) -> None: ...

class simulated_usrp_source(gr.block):
    def __init__(self, device: SimulatedUsrp, channels: int, /) -> None: ...
    def attach(self, sink: simulated_usrp_sink, /) -> None: ...

class mailbox(gr.block):
    def __init__(self, capacity: int, /) -> None: ...
    def take(self) -> list[Any]: ...
    def dropped(self) -> int: ...

class snapshot(gr.block):
    def __init__(self, inputs: int, samples: int, alignment: int, tagged_input: int, /) -> None: ...
    def request(self, wait_samples: int, /) -> None: ...
    def take(self, timeout_s: float, /) -> tuple[NDArray[np.complex64], float] | None: ...
    def ended(self) -> bool: ...
