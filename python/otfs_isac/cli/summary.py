"""The resolutions, limits and rates that follow from a configuration."""

from typing import Any

from ..config import SPEED_OF_LIGHT_MPS, Config
from ..config.radio import WIRE_BYTES_PER_SAMPLE
from ..config.reference_grid import gives_grid
from ..link import Transmitter
from ..radar import radar_limits
from ..simulation.closed_loop import link_refusal


def summarise(config: Config) -> dict[str, Any]:
    """Groups of figures whose keys end in their units, and `notes`. None means "does not apply"."""
    waveform, limits = config.waveform, radar_limits(config)
    notes = list(limits.notes)
    data_rate_bps = None
    if not gives_grid(config.to_dict()):
        notes.append("With no grid this is a radar only, and a frame is just a piece of the dwell.")
    elif refusal := link_refusal(config):
        notes.append(f"This waveform is a radar only: {refusal}")
    else:
        transmitter = Transmitter(config.changed({"waveform.mode": "search"}))
        data_rate_bps = 8 * transmitter.packet_bytes_per_frame / waveform.frame_duration_s
    if config.bistatic.enabled:
        notes.append("This is a second node: its ranges here are half the extra path.")
    channel_bytes_per_s = waveform.sample_rate_hz * WIRE_BYTES_PER_SAMPLE[config.radio.wire_format]
    return {
        "waveform": {
            "mode": waveform.mode,
            "antennas": f"{config.array.tx} × {config.array.rx}",
            "carrier_hz": waveform.carrier_hz,
            "bandwidth_hz": waveform.bandwidth_hz,
            "sample_rate_hz": waveform.sample_rate_hz,
            "frame_samples": waveform.frame_samples,
            "frame_duration_s": waveform.frame_duration_s,
        },
        "radar": {
            "method": config.radar.method,
            "range_resolution_m": waveform.range_resolution_m,
            "max_range_m": limits.max_range_m,
            "velocity_resolution_mps": limits.velocity_resolution_mps,
            "max_speed_mps": limits.max_speed_mps,
            "range_walk_speed_mps": limits.range_walk_speed_mps,
            "blind_speed_mps": limits.blind_speed_mps or None,
            "angle_resolution_deg": limits.angle_resolution_deg,
            "unambiguous_angle_deg": limits.unambiguous_angle_deg,
            "dwell_duration_s": limits.dwell_duration_s,
            "fft_method_unambiguous_range_m": SPEED_OF_LIGHT_MPS
            / (2 * waveform.subcarrier_spacing_hz),
            "fft_method_unambiguous_speed_mps": waveform.wavelength_m
            * waveform.subcarrier_spacing_hz
            / 4,
        },
        "link": {
            "modulation": config.link.modulation,
            "code_rate": config.link.code_rate,
            "data_rate_bps": data_rate_bps,
            "max_path_delay_s": waveform.prefix_samples / waveform.sample_rate_hz,
            "doppler_bin_hz": waveform.doppler_bin_hz,
        },
        "host": {
            "wire_format": config.radio.wire_format,
            "transmit_bandwidth_bytes_per_s": config.array.tx * channel_bytes_per_s,
            "receive_bandwidth_bytes_per_s": config.array.rx * channel_bytes_per_s,
        },
        "notes": notes,
    }
