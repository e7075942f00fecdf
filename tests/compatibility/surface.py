"""Lists all that this checkout offers its users, one promise a line.

At a release, save the list: `./run python tests/compatibility/surface.py > FOLDER/surface.txt`.
"""

import dataclasses
import inspect
import re
from importlib import import_module
from pathlib import Path
from typing import get_args

import click
import numpy as np
import yaml
from gnuradio import otfs_isac
from gnuradio.otfs_isac.cli.main import otfs_isac as command_group
from gnuradio.otfs_isac.config import preset_names
from gnuradio.otfs_isac.config.root import section_types
from gnuradio.otfs_isac.config.schema import Section, declared_keys

ROOT = Path(__file__).resolve().parents[2]
PUBLIC_PACKAGES = ("", ".blocks", ".link", ".design", ".tracking", ".recordings")
KEYWORDS = ("const", "true", "false")


def arguments(name, function):
    """A caller may give an argument by name or by place, or leave it out if it has a default."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:
        return
    for place, parameter in enumerate(p for p in parameters if p.name != "self"):
        yield f"argument {name}({parameter.name})"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"argument {name}({parameter.name}) at {place}"
        if parameter.default is not parameter.empty:
            yield f"argument {name}({parameter.name}) is optional"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"required {name}({parameter.name})"


def members(name, kind):
    ours = [base for base in kind.__mro__ if "otfs_isac" in base.__module__]
    names = {key for base in ours for key in [*vars(base), *inspect.get_annotations(base)]}
    for member in names:
        if not member.startswith("_") or member in ("__call__", "__enter__", "__len__", "__iter__"):
            yield f"python {name}.{member}"
            if inspect.isroutine(value := getattr(kind, member, None)):
                yield from arguments(f"{name}.{member}", value)


def python_names():
    for suffix in PUBLIC_PACKAGES:
        package = import_module(f"gnuradio.otfs_isac{suffix}")
        for export in package.__all__:
            name, value = f"otfs_isac{suffix}.{export}", getattr(package, export)
            yield f"python {name}"
            if callable(value) and value is not otfs_isac.Config:  # `load_config` makes those.
                yield from arguments(name, value)
            if inspect.isclass(value):
                yield from members(name, value)
    for path in (ROOT / "python/otfs_isac/evaluate").glob("*.py"):
        if '__name__ == "__main__"' in path.read_text(encoding="utf-8"):
            yield f"module gnuradio.otfs_isac.evaluate.{path.stem}"


def commands():
    context = click.Context(command_group)
    for name in command_group.list_commands(context):
        yield f"command {name}"
        parameters = command_group.get_command(context, name).params
        for place, parameter in enumerate(p for p in parameters if isinstance(p, click.Argument)):
            yield f"command {name} argument {place}"
            if parameter.required:
                yield f"required command {name} argument {place}"
        for option in (p for p in parameters if isinstance(p, click.Option)):
            yield from (f"command {name} {flag}" for flag in option.opts + option.secondary_opts)
            for choice in getattr(option.type, "choices", ()):
                yield f"command {name} {option.opts[0]}={choice}"
            if option.required:
                yield f"required command {name} {option.opts[0]}"


def keys_of(name, section, is_listed=False):
    for key, (kind, rule, default) in declared_keys(section).items():
        yield f"key {name}.{key}"
        yield from (f"key {name}.{key}={choice}" for choice in rule.choices)
        if default is dataclasses.MISSING and not is_listed:
            yield f"required key {name}.{key}"
        for inner in (kind, *get_args(kind)):
            if inspect.isclass(inner) and issubclass(inner, Section):
                yield from keys_of(f"{name}.{key}", inner, is_listed=True)


def configuration():
    yield from (f"preset {name}" for name in preset_names())
    for name, section in section_types().items():
        yield from keys_of(name, section)


def companion():
    yield from (f"flowgraph {path.name}" for path in (ROOT / "apps").glob("*.grc"))
    for path in (ROOT / "grc").glob("*.block.yml"):
        block = yaml.safe_load(path.read_text(encoding="utf-8"))
        name = f"block {block['id']}"
        yield name
        for parameter in block["parameters"]:
            yield f"{name} parameter {parameter['id']}"
            for option in parameter.get("options", ()):
                yield f"{name} parameter {parameter['id']}={option}"
        for side in ("inputs", "outputs"):
            ports = block.get(side, [])
            streams = [port for port in ports if port.get("domain") != "message"]
            yield from (f"{name} {side} {port['id']}" for port in ports if port not in streams)
            for place, port in enumerate(streams):
                yield f"{name} {side} stream {place} {port.get('label', '')}".strip()


def nested_keys(name, value):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield f"{name}.{key}"
            yield from nested_keys(f"{name}.{key}", inner)
    elif isinstance(value, list):
        for inner in value:
            yield from nested_keys(name, inner)


def report_keys():
    config = otfs_isac.load_config("paper-isi", {"array.tx": 2, "array.rx": 2})
    tx = otfs_isac.Transmitter(config).frames(6)
    echoes, link = otfs_isac.propagate(config, tx)
    tracker = otfs_isac.Tracker(config)
    for report in otfs_isac.Radar(config)(tx, echoes):
        yield from nested_keys("key report", tracker.update(report))
    receiver = otfs_isac.Receiver(config)
    for frame in receiver.process(np.ravel(link)) + receiver.flush():
        yield from nested_keys("key statistics", frame.statistics)


def headers():
    """Each header, and every name in its code: classes, functions, fields and enumerators."""
    for path in (ROOT / "include").rglob("*.h"):
        name = f"header {path.name}"
        yield name
        code = re.sub(r"//.*|#.*", "", path.read_text(encoding="utf-8"))
        code = re.sub(r"\{\s*return[^}]*\}", ";", code)
        declared = re.findall(r"(?<![:.\w])([A-Za-z_]\w*)\s*(?=[(;={,}]|: )", code)
        yield from (f"{name} {word}" for word in declared if word not in KEYWORDS)


def surface():
    parts = (python_names, commands, configuration, companion, report_keys, headers)
    return {line for part in parts for line in part()}


if __name__ == "__main__":
    print(*sorted(surface()), sep="\n")
