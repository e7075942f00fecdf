"""The paper's transmitter: random symbols and the modulator, without framing or coding."""

from gnuradio import analog, digital, gr

from ..bindings import simulation_blocks as native
from ..config import Config
from ..waveform import constellation, initial_windows, native_waveform


class symbol_source(gr.hier_block2):
    """An endless, seeded stream of random points of `link.modulation`."""

    def __init__(self, config: Config) -> None:
        super().__init__(
            "otfs_symbol_source",
            gr.io_signature(0, 0, 0),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        points = constellation(config.link.modulation)
        seed = config.waveform.seed % (2**31 - 1) + 1  # GNU Radio takes 0 to mean the clock.
        self._indices = analog.random_uniform_source_b(0, len(points), seed)
        self._mapper = digital.chunks_to_symbols_bc(points.tolist())
        self.connect(self._indices, self._mapper, self)


def modulator(config: Config) -> native.modulator:
    """N·M symbols a frame in, delay fastest; one stream an antenna out. Message port: `windows`."""
    return native.modulator(native_waveform(config), config.array.tx, initial_windows(config))
