"""The rates that the radio link offers, and the SNR that each needs."""

import itertools
import math
from fractions import Fraction

from ...config import Config
from ...support.errors import InputError
from ..transmitter import Transmitter
from .pdu import CHUNK_HEADER_BYTES, HEADER_BYTES, MAX_RECEIPT_BYTES
from .rates import Rate

LEAST_PDU_BYTES = HEADER_BYTES + MAX_RECEIPT_BYTES + CHUNK_HEADER_BYTES + 8

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_CHOICES = {
    "convolutional": (("bpsk", "qpsk", "16qam", "64qam"), ("1/2", "2/3", "3/4")),
    "ldpc": (tuple(_BITS), ("1/2", "2/3", "3/4", "5/6")),
}
# The link's distance from Shannon's limit in white noise, a + b · bits + c · code rate in dB.
# The chooser learns what is common to all rates, so only the steps between them matter.
_DISTANCE_DB = {"convolutional": (1.7, 0.42, 1.0), "ldpc": (0.2, 0.11, 2.2)}


def link_rates(config: Config) -> list[Rate]:
    link, transmitter = config.link, Transmitter(config)
    modulations, code_rates = _CHOICES[link.code]
    choices: list[tuple[str, str]] = []
    for choice in itertools.product(modulations, code_rates):
        # A smaller constellation that carries as much is the better one.
        if not choices or _bits_a_symbol(*choice) > _bits_a_symbol(*choices[-1]):
            choices.append(choice)
    if not config.reliable.adapt_rate:
        choices = [(link.modulation, link.code_rate)]
    rates = [
        Rate(*choice, transmitter.packet_bytes_at(*choice), _threshold_db(config, *choice))
        for choice in choices
    ]
    if (most := max(rate.pdu_bytes for rate in rates)) < LEAST_PDU_BYTES:
        raise InputError(
            f"a frame carries {most} bytes, and the reliable link needs {LEAST_PDU_BYTES}: raise "
            "waveform.doppler_bins, or the modulation"
        )
    return [rate for rate in rates if rate.pdu_bytes >= LEAST_PDU_BYTES]


def _bits_a_symbol(modulation: str, code_rate: str) -> Fraction:
    return _BITS[modulation] * Fraction(code_rate)


def _threshold_db(config: Config, modulation: str, code_rate: str) -> float:
    bits, rate = _BITS[modulation], float(Fraction(code_rate))
    dimensions = min(bits, 2)
    shannon = dimensions / 2 * (4 ** (bits * rate / dimensions) - 1)
    constant, by_bits, by_rate = _DISTANCE_DB[config.link.code]
    return 10 * math.log10(shannon) + constant + by_bits * bits + by_rate * rate
