"""The USRPs that can be simulated. The figures are from UHD 4.3's host code and FPGA images."""

from dataclasses import dataclass

from ..radio.usrp import Side

_USB_FRAME_BYTES = 8176
_USB_FRAMES = 16
_B210_FPGA_BYTES = 96 << 10  # The FIFOs of its USB interface, its core and its two radios
_SOCKET_BYTES = 25_000_000  # Of each receive stream: 20 ms of 10 Gigabit Ethernet


@dataclass(frozen=True)
class Model:
    channels: int
    clocks_hz: tuple[float, ...]  # The first is the default. Empty allows any.
    carriers_hz: tuple[float, float]
    top_gain_db: dict[Side, float]
    antennas: dict[Side, tuple[str, ...]]
    loop_delay_samples: float  # An order of magnitude
    keeps_phases: str  # Over a retune: "always", "if timed" or "never"
    ingress_bytes: int  # An RFNoC transmit stream's buffer. 0 is a B210, which is no RFNoC device.

    @property
    def is_rfnoc(self) -> bool:
        return self.ingress_bytes > 0

    def buffer_samples(
        self, side: Side, arguments: dict[str, str], channels: int, sample_bytes: int
    ) -> int:
        """Of each channel, between the driver's call and the converter."""
        if self.is_rfnoc:
            return (self.ingress_bytes if side == "tx" else _SOCKET_BYTES) // sample_bytes
        way = "send" if side == "tx" else "recv"
        frames = int(arguments.get(f"num_{way}_frames", _USB_FRAMES))
        frame_bytes = int(arguments.get(f"{way}_frame_size", _USB_FRAME_BYTES))
        return (frames * frame_bytes + _B210_FPGA_BYTES) // (channels * sample_bytes)


def _gains(tx_db: float, rx_db: float) -> dict[Side, float]:
    return {"tx": tx_db, "rx": rx_db}


_PORTS: dict[Side, tuple[str, ...]] = {"tx": ("TX/RX",), "rx": ("TX/RX", "RX2")}
_ZBX_PORTS: dict[Side, tuple[str, ...]] = {"tx": ("TX/RX0",), "rx": ("TX/RX0", "RX1")}
MODELS = {
    "b210": Model(2, (), (70e6, 6e9), _gains(89.75, 76), _PORTS, 100, "always", 0),
    "x310": Model(
        2, (200e6, 184.32e6), (10e6, 6e9), _gains(31.5, 37.5), _PORTS, 45, "if timed", 512 << 10
    ),
    "n310": Model(
        4, (125e6, 122.88e6, 153.6e6), (10e6, 6e9), _gains(65, 75), _PORTS, 90, "never", 256 << 10
    ),
    "x410": Model(
        4, (245.76e6, 250e6), (1e6, 8e9), _gains(60, 60), _ZBX_PORTS, 190, "never", 256 << 10
    ),
}
ANY_MODEL = Model(256, (), (1, 1e15), _gains(60, 60), _PORTS, 60, "always", 256 << 10)
