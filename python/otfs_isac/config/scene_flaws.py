"""[scene.flaws] and [[scene.interferers]]: what a real radio and a shared band add to a scene."""

from dataclasses import dataclass

from .schema import Section, key

_DBC = {"minimum": -200, "maximum": -10, "default_doc": "none"}
_SHARE = {"minimum": 0, "maximum": 1}
_BITS = {"minimum": 2, "maximum": 22, "default_doc": "exact"}


@dataclass(frozen=True, kw_only=True)
class FlawsConfig(Section):
    """Every chain has these levels, with phases of its own that come from `scene.seed`."""

    enabled: bool = key("False makes the radio perfect, whatever the other keys say.", True)
    tx_image_dbc: float | None = key("Each transmitter's I/Q image.", None, **_DBC)
    rx_image_dbc: float | None = key("Each receiver's I/Q image.", None, **_DBC)
    image_variation: float = key(
        "How far an image changes from the carrier to a quarter of the sample rate, as a share.",
        0.0,
        **_SHARE,
    )
    carrier_leak_dbc: float | None = key("Each transmitter's carrier leak.", None, **_DBC)
    dc_offset_db: float | None = key(
        "Each receiver's DC offset, over the noise.",
        None,
        minimum=-200,
        maximum=200,
        default_doc="none",
    )
    distortion_dbc: float | None = key(
        "Each amplifier's distortion, in band and out, on a Gaussian signal of the usual power.",
        None,
        minimum=-100,
        maximum=-15,
        default_doc="none",
    )
    distortion_memory: float = key(
        "How far the amplifier's response changes from the carrier to a quarter of the sample "
        "rate, as a share. It shapes the distortion only.",
        0.0,
        minimum=0,
        maximum=0.5,
    )
    synthesiser_noise_deg: float = key(
        "RMS phase noise of each synthesiser: one transmits, and each receiver has another.",
        0.0,
        minimum=0,
        maximum=180,
    )
    synthesiser_bandwidth_hz: float = key("Their loops' bandwidth.", 100e3, minimum=1)
    dac_bits: int | None = key("Bits of the transmit converters.", None, **_BITS)
    adc_bits: int | None = key("Bits of the receive converters.", None, **_BITS)
    adc_full_scale_db: float | None = key(
        "Level over the noise at which I and Q clip, with `adc_bits`.",
        None,
        minimum=-200,
        maximum=200,
        default_doc="just above the scene's peaks",
    )
    gain_drift_db: float = key(
        "How far each chain's gain wanders. Its phase wanders 6.6° for each dB.",
        0.0,
        minimum=0,
        maximum=20,
    )
    flaw_drift_db: float = key(
        "The same for its image, carrier leak, DC offset and distortion.",
        0.0,
        minimum=0,
        maximum=20,
    )
    drift_period_s: float = key("The typical period of that wandering.", 60.0, minimum=0.01)


@dataclass(frozen=True, kw_only=True)
class InterfererConfig(Section):
    kind: str = key("A steady tone, or bursts like Wi-Fi's.", "tone", choices=("tone", "bursts"))
    snr_db: float = key(
        "Its power over noise while it is on, per sample and antenna.",
        30.0,
        minimum=-200,
        maximum=200,
    )
    offset_hz: float = key("Its centre, from the receiver's carrier.", 0.0)
    angle_deg: float = key("Where it comes from.", 0.0, minimum=-90, maximum=90)
    bandwidth_hz: float = key("The bursts' bandwidth.", 16.6e6, above=0)
    duty: float = key("The share of the time that bursts take.", 0.1, minimum=1e-9, maximum=1)
    burst_s: float = key("Their mean length.", 500e-6, above=0, maximum=1e6)
    reaches: str = key("Which receivers hear it.", "both", choices=("both", "radar", "link"))
