"""What the code that Companion generates calls, besides the blocks."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any

from gnuradio import gr

from ..config import Config, load_config
from ..config.root import section_types

# The keys that can change while a flowgraph runs, and the method of the blocks that take each.
_SETTERS = {
    "scene": "set_scene",
    "radar.false_alarm_probability": "set_false_alarm_probability",
    "link.modulation": "set_modulation",
    "link.code_rate": "set_modulation",
    "radio.tx_gain_db": "set_gains",
    "radio.rx_gain_db": "set_gains",
}
_PORT_COUNTS = {"scene.link_antennas"}


def reconfigure(
    flowgraph: Any,
    present: Config,
    publish: Callable[[Config], None],
    source: Any,
    overrides: Iterable[str] | Mapping[str, Any],
) -> None:
    """Publishes `present` with those changes that a block of `flowgraph` can take while running.

    Other changes and bad values are logged, since an exception would end a running window.
    """
    log = gr.logger("otfs_isac_config")
    try:
        wanted = load_config(source, overrides)
        changed = list(_changed_keys(present, wanted))
        taken = [key for key in changed if _is_taken(flowgraph, key)]
        if left := [key for key in changed if key not in taken]:
            log.warn(f"a change of {', '.join(left)} needs a restart of the flowgraph")
        if taken:
            publish(present.changed({key: _given(wanted, key) for key in taken}))
    except ValueError as error:
        log.error(f"the change is ignored: {error}")


def connect(flowgraph: Any, config: Config, source: tuple[Any, str], sink: tuple[Any, Any]) -> None:
    """Makes the connections of one bundled wire. A plain port takes the bundle's first stream."""
    (block, bundle), (target, port) = source, sink
    tx, rx = config.array.tx, config.array.rx
    outputs = {
        "all_tx": range(tx),
        "all_rx": range(rx),
        "all_link": range(rx, rx + 1),
        "all_sent": range(rx + 1, rx + 1 + tx),
        "all": range(block.output_signature().min_streams()),
    }[bundle]
    if isinstance(port, int):
        first, outputs = port, outputs[:1]
    else:
        first = tx if port == "all_rx" else 0
    for index, output in enumerate(outputs):
        flowgraph.connect((block, output), (target, first + index))


def zero_range(source: Any, calibration: str) -> dict[str, str]:
    """Overrides for a radio: this calibration file, or the configuration's own file or loop delay,
    or else the leakage. With none of them, the radio's delay puts the whole scene out of range."""
    if calibration:
        return {"radar.calibration": calibration}
    radar = load_config(source).radar
    is_given = radar.calibration or radar.loop_delay_samples
    return {} if is_given else {"radar.loop_delay_samples": "auto"}


def _changed_keys(present: Config, wanted: Config) -> Iterator[str]:
    for name in section_types():
        before, after = getattr(present, name), getattr(wanted, name)
        for field in fields(before):
            if getattr(before, field.name) != getattr(after, field.name):
                yield f"{name}.{field.name}"


def _is_taken(flowgraph: Any, key: str) -> bool:
    setter = _SETTERS.get(key) or _SETTERS.get(key.partition(".")[0])
    if setter is None or key in _PORT_COUNTS:
        return False
    return any(hasattr(type(block), setter) for block in vars(flowgraph).values())


def _given(config: Config, key: str) -> Any:
    section, name = key.split(".")
    return config.to_dict().get(section, {}).get(name)
