"""The link's multipath: 3GPP's tables of taps."""

import math
from typing import NamedTuple

import numpy as np

from .scene import PathConfig, SceneConfig

WIDEST_ANGLE_DEG = 60
_LINE_OF_SIGHT_DOPPLER = 0.7  # Of the largest, as TR 38.901 has it


class Profile(NamedTuple):
    delays: tuple[float, ...]
    powers_db: tuple[float, ...]
    line_of_sight_db: float | None = None  # A steady wave besides, at the first tap's delay


# fmt: off
# 3GPP TS 36.104, annex B.2. Delays are in ns.
_FIXED_PROFILES = {
    "epa": Profile((0, 30, 70, 90, 110, 190, 410), (0, -1, -2, -3, -8, -17.2, -20.8)),
    "eva": Profile(
        (0, 30, 150, 310, 370, 710, 1090, 1730, 2510),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": Profile(
        (0, 50, 120, 200, 230, 500, 1600, 2300, 5000), (-1, -1, -1, 0, 0, 0, -3, -5, -7)
    ),
}
# 3GPP TR 38.901, section 7.7.2. Delays are multiples of the delay spread.
_SCALED_PROFILES = {
    "tdl-a": Profile(
        (0, 0.3819, 0.4025, 0.5868, 0.461, 0.5375, 0.6708, 0.575, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.081, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7, -12.4, -15.2, -10.8,
         -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ),
    "tdl-b": Profile(
        (0, 0.1072, 0.2155, 0.2095, 0.287, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.57, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.279, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9, -4.8, -5.7, -7.5, -1.9,
         -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
    ),
    "tdl-c": Profile(
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.656, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1, -5.1, -6.8, -8.7,
         -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ),
    "tdl-d": Profile(
        (0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        (-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7),
        -0.2,
    ),
    "tdl-e": Profile(
        (0, 0.5133, 0.544, 0.563, 0.544, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519),
        (-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2, -29.8,
         -29.2),
        -0.03,
    ),
}
# fmt: on


def profile_paths(scene: SceneConfig, random: np.random.Generator) -> list[PathConfig]:
    """One path for each tap of `scene.link_profile`, at its tabled mean power.

    Phases and angles are uniform. A tap that does not fade has one Doppler shift: the largest,
    times the cosine of a uniform angle.
    """
    if scene.link_profile == "none":
        return []
    is_scaled = scene.link_profile in _SCALED_PROFILES
    profile = (_SCALED_PROFILES if is_scaled else _FIXED_PROFILES)[scene.link_profile]
    unit_s = scene.link_delay_spread_s if is_scaled else 1e-9
    fades = scene.profile_fades
    powers = 10 ** (np.array(profile.powers_db) / 10)
    k_factor_db = scene.link_k_factor_db
    if profile.line_of_sight_db is not None:
        powers[0] += 10 ** (profile.line_of_sight_db / 10)
        if k_factor_db is None:
            k_factor_db = profile.line_of_sight_db - profile.powers_db[0]
    snrs_db = scene.link_snr_db + 10 * np.log10(powers / powers.sum())
    taps = [
        (
            delay * unit_s,
            scene.link_doppler_hz * math.cos(random.uniform(0, math.pi)),
            random.uniform(-WIDEST_ANGLE_DEG, WIDEST_ANGLE_DEG),
            random.uniform(0, 360),
        )
        for delay in profile.delays
    ]
    return [
        PathConfig(
            delay_s=delay_s,
            doppler_hz=_LINE_OF_SIGHT_DOPPLER * scene.link_doppler_hz if fades else doppler_hz,
            angle_deg=angle_deg,
            arrival_deg=random.uniform(-WIDEST_ANGLE_DEG, WIDEST_ANGLE_DEG),
            snr_db=float(snrs_db[index]),
            phase_deg=phase_deg,
            fading=fades,
            max_doppler_hz=scene.link_doppler_hz if fades else 0.0,
            k_factor_db=k_factor_db if fades and index == 0 else None,
        )
        for index, (delay_s, doppler_hz, angle_deg, phase_deg) in enumerate(taps)
    ]
