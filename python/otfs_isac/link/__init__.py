"""The data link: packets to frames and back, and the known-channel demodulator."""

from .transmitter import Transmitter

__all__ = ["Transmitter"]
