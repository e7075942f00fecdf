"""Writes the reference pages that come from the code: `./run python tools/reference_tables.py`."""

import json
import re
import types
from dataclasses import MISSING
from pathlib import Path
from typing import Any, get_args, get_origin

import yaml
from gnuradio.otfs_isac.config.root import section_types
from gnuradio.otfs_isac.config.schema import Rule, Section, declared_keys

ROOT = Path(__file__).resolve().parent.parent
MARKER = "<!-- The rest is written by tools/reference_tables.py. -->\n"
_TYPE_NAMES = {bool: "true, false", int: "integer", float: "number", str: "text"}


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _allowed(kind: Any, rule: Rule) -> str:
    words = [f"`{choice}`" for choice in rule.choices]
    if words and kind is str:
        return ", ".join(words)
    limits = (("≥", rule.minimum), (">", rule.above), ("≤", rule.maximum), ("<", rule.below))
    bounds = ", ".join(
        f"{sign} {limit if isinstance(limit, int) else format(limit, '.9g')}"
        for sign, limit in limits
        if limit is not None
    )
    return ", or ".join(
        [f"{'path' if rule.is_path else _TYPE_NAMES[kind]} {bounds}".strip(), *words]
    )


def _default(rule: Rule, default: Any) -> str:
    if rule.default_doc:
        return rule.default_doc
    if default is MISSING:
        return "required"
    if default in (None, "", ()):
        return "none"
    if isinstance(default, float):
        return f"`{default:.9g}`"
    return f"`{json.dumps(default)}`"


def _section_table(heading: str, name: str, section: Any) -> str:
    rows, nested = [], []
    for key, (kind, rule, default) in declared_keys(section).items():
        if isinstance(kind, types.UnionType):
            kind = get_args(kind)[0]
        is_list = get_origin(kind) is tuple
        if is_list:
            kind = get_args(kind)[0]
        if issubclass(kind, Section):
            title = f"[[{name}.{key}]]" if is_list else f"[{name}.{key}]"
            nested.append(_section_table(title, f"{name}.{key}", kind))
            continue
        allowed = f"list of up to {rule.max_items}: " * is_list + _allowed(kind, rule)
        cells = (f"`{key}`", _default(rule, default), allowed, rule.doc)
        rows.append(f"| {' | '.join(map(_cell, cells))} |\n")
    header = "| Key | Default | Allowed | Meaning |\n|---|---|---|---|\n"
    return f"\n## `{heading}`\n\n{header}{''.join(rows)}{''.join(nested)}"


def configuration_tables() -> str:
    return "".join(
        _section_table(f"[{name}]", name, kind) for name, kind in section_types().items()
    )


def _ports(ports: list[dict[str, Any]]) -> str:
    def describe(port: dict[str, Any]) -> str:
        if port.get("domain") == "message":
            return f"`{port['id']}` (message)"
        count = str(port.get("multiplicity", "")).strip("${} ")
        return f"`{port.get('label', 'stream')}`" + (f" × `{count}`" if count else "")

    return ", ".join(map(describe, ports)) or "none"


def block_entries() -> str:
    text = ""
    for path in sorted((ROOT / "grc").glob("*.block.yml")):
        block = yaml.safe_load(path.read_text(encoding="utf-8"))
        parameters = ", ".join(f"`{parameter['id']}`" for parameter in block["parameters"])
        text += f"\n## {block['label']}\n\n| Id | Parameters | In | Out |\n|---|---|---|---|\n"
        text += f"| `{block['id']}` | {parameters} | {_ports(block.get('inputs', []))} "
        text += f"| {_ports(block.get('outputs', []))} |\n"
        # Each line is an item of its own, which Markdown needs a hard break for.
        documentation = re.sub(r"(?<=\S)\n(?=\S)", "<br>\n", block["documentation"].strip())
        text += f"\n{documentation}\n"
    return text


def current_pages() -> dict[Path, str]:
    """What each page should hold: its own introduction, then the generated part."""
    generated = {"configuration.md": configuration_tables(), "blocks.md": block_entries()}
    pages = {}
    for name, text in generated.items():
        path = ROOT / "docs" / name
        pages[path] = path.read_text(encoding="utf-8").partition(MARKER)[0] + MARKER + text
    return pages


if __name__ == "__main__":
    for page, contents in current_pages().items():
        page.write_text(contents, encoding="utf-8")
