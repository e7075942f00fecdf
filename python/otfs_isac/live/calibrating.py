"""The calibration procedure, on a radio that stays tuned."""

from collections.abc import Callable

from gnuradio import blocks, gr

from ..blocks.modulation import modulator, symbol_source
from ..blocks.usrp import calibrator, radio
from ..config import Config
from ..config.calibration import Calibration
from ..radio.estimation import Capture, Reference, estimate_calibration, far_field_m
from ..radio.health import gain_advice
from ..support.errors import RunError
from .running import Running
from .watchdog import Watchdog

_SETTLING_S = 0.01  # For the radio's DC and IQ corrections
_PATIENCE_S = 5.0
_SIMULATED_REFERENCE_SNR_DB = 20


def calibrate(
    top: gr.top_block,
    device: radio,
    config: Config,
    reference: Reference,
    with_background: bool,
    instruct: Callable[[str], None],
    warn: Callable[[str], None],
) -> Calibration:
    """Measures with `device`, which has `sent` outputs, and leaves `top` empty again.

    `instruct` returns once the user has done what it says, and nothing is transmitted meanwhile.
    The simulated radio follows the instructions by itself.
    """
    if not reference.is_cable and reference.range_m < far_field_m(config):
        warn(
            f"a reflector at {reference.range_m:g} m sends a curved wave across this array, which "
            f"bends later angles. Place it beyond {far_field_m(config):.1f} m."
        )

    def measure(instruction: str, targets: list[dict[str, float]]) -> Capture:
        if device.simulator:
            device.simulator.set_scene(config.changed({"scene.targets": targets}))
        else:
            instruct(instruction)
        captured = capture_streams(top, device, config)
        if clipped := device.health()["rx_clipped_samples"]:
            raise RunError(
                f"{clipped} received samples clipped. Lower radio.rx_gain_db or radio.tx_gain_db, "
                "or add an attenuator."
            )
        return captured

    thing = "cable" if reference.is_cable else "reflector"
    target = {"range_m": reference.range_m, "angle_deg": reference.angle_deg}
    try:
        background = measure(f"Take the {thing} away", []) if with_background else None
        capture = measure(
            f"Put the {thing} in place", [target | {"snr_db": _SIMULATED_REFERENCE_SNR_DB}]
        )
    finally:
        if device.simulator:
            device.simulator.set_scene(config)
    advice = gain_advice(*device.gains_db()["tx"])
    return estimate_calibration(config, reference, capture, background, device.serials, advice)


def capture_streams(
    top: gr.top_block, device: radio, config: Config, silent: bool = False
) -> Capture:
    """Runs `device` in search mode, or `silent`, for one capture, and leaves `top` empty again."""
    config = config.changed({"waveform.mode": "search"})
    transmitter, sink = modulator(config), calibrator(config)
    top.connect(
        blocks.null_source(gr.sizeof_gr_complex) if silent else symbol_source(config), transmitter
    )
    for port in range(config.array.tx):
        top.connect((transmitter, port), (device, port))
    for port, output in enumerate([*device.sent_ports, *range(config.array.rx)]):
        top.connect((device, output), (sink, port))
    device.prepare(None)
    sink.snapshot.request(round(_SETTLING_S * config.waveform.sample_rate_hz))
    watchdog, running = Watchdog(device), Running(top, device)
    try:
        running.start()
        while (capture := sink.take(timeout_s=0.05)) is None:
            health = watchdog.check()
            wanted_s = 16 * sink.capture_s + _PATIENCE_S
            if health["time_s"] > wanted_s:
                raise RunError(
                    f"no stretch without a gap came in {wanted_s:.0f} s: {health['overflows']} "
                    f"overflows, {health['underflows']} underflows. Lower the sample rate."
                )
    finally:
        running.stop()
        top.disconnect_all()
    return capture
