from gnuradio import gr

from .link import TransmitterSettings
from .waveform import Windows

class transmitter(gr.sync_block):
    def __init__(self, settings: TransmitterSettings, windows: Windows, /) -> None: ...
    def packets_dropped(self) -> int: ...
