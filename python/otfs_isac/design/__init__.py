"""The paper's Algorithm 2: the transmit signal that trades radar SNR against the link's rate."""

from .beams import beampattern, constrained_beamformer, snr_matrix, tradeoff_beamformer
from .link_channel import LinkChannel
from .rates import approximate_covariance, link_quality, lmmse_covariance, water_fill
from .signal_design import SignalDesign, design_signal

__all__ = [
    "LinkChannel",
    "SignalDesign",
    "approximate_covariance",
    "beampattern",
    "constrained_beamformer",
    "design_signal",
    "link_quality",
    "lmmse_covariance",
    "snr_matrix",
    "tradeoff_beamformer",
    "water_fill",
]
