"""The [front_end] section: the stage that takes out the radio's flaws and interference."""

from dataclasses import dataclass

from .schema import Section, key


@dataclass(frozen=True, kw_only=True)
class FrontEndConfig(Section):
    enabled: bool | None = key(
        "Take out the radio's images, distortion and phase noise, and tones, bursts and gain "
        "steps, wherever they are found.",
        None,
        default_doc="on for the coherent method with dwells of several frames or static removal",
    )
