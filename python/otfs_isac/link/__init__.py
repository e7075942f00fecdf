"""The data link: packets to frames and back, and the known-channel demodulator."""

from .lmmse import LmmseDemodulator, known_paths
from .receiver import Frame, Receiver
from .transmitter import Transmitter

__all__ = ["Frame", "LmmseDemodulator", "Receiver", "Transmitter", "known_paths"]
