"""The simulated air, as a block."""

from ..bindings import simulation_blocks as native
from ..config import Config
from ..simulation.channel import channel_settings


def channel_model(config: Config) -> native.channel_model:
    """N_T streams in; N_R radar streams out, and then optionally the link's."""
    return native.channel_model(channel_settings(config))
