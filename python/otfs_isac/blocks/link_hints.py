"""Why a recording holds no link frames, where the recording can tell."""

from contextlib import suppress

from ..config import Config
from ..link.loudest_stretch import LoudestStretch
from ..link.receiver import hears_frames
from ..recordings.other_readings import other_readings
from ..recordings.recording import Recording
from ..support.errors import InputError

_BLOCK_SAMPLES = 2**17


def _holds_frames(config: Config, recording: Recording, search_samples: int) -> bool:
    loudest = LoudestStretch(config.waveform.frame_samples, search_samples)
    for block, _ in recording.blocks(_BLOCK_SAMPLES, skip_gaps_over=_BLOCK_SAMPLES):
        loudest.add(block[0])
        if loudest.is_full:
            break
    return hears_frames(config, loudest.samples)


def reception_hint(config: Config, recording: Recording, search_samples: int = 2**26) -> str | None:
    """The way of reading it that does give frames, if this one does not."""
    with suppress(InputError):  # The configuration may allow no link at all.
        if recording._opening is None or _holds_frames(config, recording, search_samples):
            return None
        for how, changes in other_readings(recording):
            with suppress(InputError):
                if _holds_frames(config, recording._opening.open(**changes), search_samples):
                    return f"{recording.name} holds no link frames as read, but does {how}"
    return None
