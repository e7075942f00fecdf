"""A transmitter written from docs/frame-format.md alone, one bit at a time."""

import itertools
import zlib
from fractions import Fraction

import numpy as np

WORD = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15
MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}
PUNCTURING = {"1/2": "11", "2/3": "1110", "3/4": "111001", "1": ""}


def mix(z):
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 & WORD
    z = (z ^ z >> 27) * 0x94D049BB133111EB & WORD
    return z ^ z >> 31


def words(seed, stream, index):
    state = mix(mix(mix(seed + GOLDEN & WORD) + stream & WORD) + index & WORD)
    while True:
        state = state + GOLDEN & WORD
        yield mix(state)


def below(source, bound):
    return (next(source) >> 32) * bound >> 32


def shuffled(items, source):
    for last in range(len(items) - 1, 0, -1):
        other = below(source, last + 1)
        items[last], items[other] = items[other], items[last]
    return items


def bits_of(value, width):
    return [value >> shift & 1 for shift in reversed(range(width))]


def convolved(bits, register=0):
    coded = []
    for bit in bits:
        register = (register << 1 | bit) & 127
        coded += [(register & 109).bit_count() & 1, (register & 79).bit_count() & 1]
    return coded


def axis_level(bits):
    rank = int("".join(map(str, np.bitwise_xor.accumulate(bits))), 2)
    return 2 * rank + 1 - 2 ** len(bits)


def qam(bits):
    if len(bits) == 1:
        return axis_level(bits)
    half = len(bits) // 2
    point = axis_level(bits[:half]) + 1j * axis_level(bits[half:])
    return point / np.sqrt(2 * (4**half - 1) / 3)


class Format:
    version, choice_bits, spare_bits = 1, 2, 0

    def __init__(self, bins, tx, seed):
        self.bins, self.tx, self.seed = bins, tx, seed
        self.compact = bins < 4096
        self.cycle_bits = 7 if self.compact else 19
        self.length_bits = (3 * bins // 4).bit_length()
        self.header_bits = 24 + self.cycle_bits + self.length_bits + (0 if self.compact else 27)
        self.overhead = 148 * bins // 1000 // tx * tx
        self.header = max(min(self.overhead // 3, 1024), 4 * self.header_bits // 5)
        self.data = bins - self.overhead

    def overhead_symbols(self, frame, modulation, rate, track, length, profile):
        fields = [
            *bits_of(self.version, 3),
            *bits_of([*MODULATIONS, "256qam"].index(modulation), self.choice_bits),
            *bits_of([*PUNCTURING, "5/6"].index(rate), self.choice_bits),
            int(track),
            *bits_of(frame // 32, self.cycle_bits),
            *bits_of(length, self.length_bits),
            *(bit for level in profile for bit in bits_of(level, 0 if self.compact else 3)),
            *[0] * self.spare_bits,
        ]
        crc = 0xFFFF
        for bit in bits_of(frame % 32, 8) + fields:
            crc = (crc << 1 & 0xFFFF) ^ 0x1021 * (crc >> 15 ^ bit)
        whitening = words(self.seed, 19, crc)
        plain = bits_of(crc, 16) + [bit ^ next(whitening) >> 63 for bit in fields]
        coded = convolved(plain, int("".join(map(str, plain[-6:])), 2))

        signs = itertools.islice(
            words(self.seed, 18, frame % 32 + 32 * self.version - 32), self.overhead
        )
        parts = np.array([2.0 * bit - 1 for word in signs for bit in bits_of(word >> 62, 2)])
        for sent in range(2 * self.header):
            parts[sent - 2 * self.header] *= 2 * coded[sent * len(plain) // self.header] - 1
        return parts.view(complex) / np.sqrt(2)

    def information_bits(self, modulation, rate):
        coded_bits, pattern = self.data * MODULATIONS[modulation], PUNCTURING[rate]
        if not pattern:
            return coded_bits
        periods, inputs = coded_bits // pattern.count("1"), len(pattern) // 2
        return (periods - periods * inputs % 2) * inputs - 6

    def scrambled_bits(self, frame, count, payload):
        block = payload.ljust(count // 8 - 4, b"\0")
        crc = zlib.crc32(len(payload).to_bytes(4, "little") + block)
        block += crc.to_bytes(4, "little") + b"\0"
        scrambler = itertools.islice(words(self.seed, 20, frame), len(block))
        key = b"".join(word.to_bytes(8, "little") for word in scrambler)
        return [bit for a, b in zip(block, key, strict=False) for bit in bits_of(a ^ b, 8)][:count]

    def data_symbols(self, frame, modulation, rate, payload):
        width = MODULATIONS[modulation]
        bits = self.scrambled_bits(frame, self.information_bits(modulation, rate), payload)
        if PUNCTURING[rate]:
            kept = itertools.cycle(map(int, PUNCTURING[rate]))
            bits = 2 * list(itertools.compress(convolved(bits + [0] * 6), kept))
        return [
            qam([bits[slot + (place - slot) % width * self.data] for place in range(width)])
            for slot in range(self.data)
        ]

    def place(self, order, shift):
        return (np.roll(order, -shift) + shift) % self.bins

    def grid(self, frame, modulation, rate, payload, track=False, profile=(0,) * 9):
        """The symbol and the search-mode antenna of each bin, and which bins are data."""
        frame %= 32 << self.cycle_bits
        order = np.array(shuffled(list(range(self.bins)), words(self.seed, 16, 0)))
        shift = below(words(self.seed, 17, frame % 32), self.bins)
        bins = self.place(order, shift)
        symbols, owners = np.zeros(self.bins, complex), np.zeros(self.bins, int)
        symbols[bins] = [
            *self.overhead_symbols(frame, modulation, rate, track, len(payload), profile),
            *self.data_symbols(frame, modulation, rate, payload),
        ]
        masks = [(slot + frame) % self.tx for slot in range(self.data)]
        owners[bins] = [
            *(slot % self.tx for slot in range(self.overhead)),
            *shuffled(masks, words(self.seed, 1, frame)),
        ]
        return symbols, owners, np.isin(np.arange(self.bins), bins[self.overhead :])


class SecondFormat(Format):
    """With py3gpp's encoder. The prefix is short enough for a comb."""

    version, choice_bits = 2, 3

    def __init__(self, grid, tx, seed):
        super().__init__(grid[0] * grid[1], tx, seed)
        self.delays, self.columns = grid
        self.length_bits = self.bins.bit_length()
        self.spare_bits = 0 if self.compact else 16
        self.header = self.header if self.compact else self.overhead // 2

    def place(self, order, shift):
        teeth = 0 if self.compact else self.columns // 8
        is_comb = np.isin(order // self.delays, [k * self.columns // teeth for k in range(teeth)])
        order = np.insert(order[~is_comb], self.overhead - teeth * self.delays, order[is_comb])
        columns = (order // self.delays + shift // self.delays) % self.columns
        return (order + shift) % self.delays + self.delays * columns

    def data_symbols(self, frame, modulation, rate, payload):
        import py3gpp

        width = (MODULATIONS | {"256qam": 8})[modulation]
        size = int(width * self.data * Fraction(rate)) // 8
        graph = 2 if size <= 38 or (size <= 480 and rate in ("1/2", "2/3")) else 1
        largest = {1: 1056, 2: 480}[graph]
        if (count := -(-size // largest)) > 1:
            full = largest if count == 2 else (count - 1) * (largest - 3)
            size = max(count * (size // count - 3), full)
        block = np.array(self.scrambled_bits(frame, 8 * size, payload))
        segments = py3gpp.nrCodeBlockSegmentLDPC(block, graph)
        encoded = py3gpp.nrLDPCEncode(segments, graph, algo="thangaraj")
        bits = py3gpp.nrRateMatchLDPC(encoded, width * self.data, 0, modulation.upper(), 1)
        return [qam([*label[::2], *label[1::2]]) for label in bits.astype(int).reshape(-1, width)]
