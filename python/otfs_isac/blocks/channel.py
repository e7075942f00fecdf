"""The simulated air, as a block."""

from ..bindings import simulation_blocks as native
from ..config import Config
from ..simulation.channel import channel_settings


class channel_model(native.channel_model):
    """N_T streams in; N_R radar streams out, and then optionally the link's."""

    def __init__(self, config: Config) -> None:
        super().__init__(channel_settings(config))

    def set_scene(self, config: Config) -> None:
        """Changes the scene while running, as `Channel.set_scene` does. Any thread may call it."""
        self._set_scene(channel_settings(config))
