from gnuradio import gr

from .channel import ChannelSettings
from .waveform import Waveform, Windows

class modulator(gr.block):
    def __init__(self, waveform: Waveform, tx: int, windows: Windows, /) -> None: ...

class channel_model(gr.block):
    def __init__(self, settings: ChannelSettings, /) -> None: ...
    def _set_scene(self, settings: ChannelSettings, /) -> None: ...
