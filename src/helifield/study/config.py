"""Read a study's config: YAML -> values of the schema's types, checked, with defaults filled in."""

import copy
import difflib
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from helifield.errors import InputError
from helifield.study.location import ROOT, SCHEMA
from helifield.units import parse_length

Config = dict[str, Any]

TYPE_NAMES = {
    "array": "a list",
    "boolean": "true or false",
    "integer": "a whole number",
    "number": "a finite number, in SI units, with a decimal point and no unit after it",
    "object": "keys with values",
    "string": "text",
}
LENGTH_NAMES = TYPE_NAMES | {"number": "a length, such as 0.06 or 60mm"}
LIST_BOUNDS = {"minItems": "at least", "maxItems": "at most"}


def read_config(
    files: Sequence[str | Path],
    overrides: Mapping[str, Any] | None = None,
    called: str = "--config",
) -> Config:
    """Merge `files` in order, then `overrides`, and check the whole against the schema.

    Messages say that the overrides are `called` so.
    """
    merged: Config = {}
    for file in files:
        merged = merge(merged, read_yaml(file))
    merged = merge(merged, _with_nulls(overrides or {}))
    with at(origin(files, overrides, called)):
        return typed(merged)


def typed(content: Config, part: str | None = None) -> Config:
    """A config, or one `part` of the schema such as "source", checked and with its defaults."""
    node = schema()
    if part:
        node = {"$defs": node["$defs"], "$ref": f"#/$defs/{part}"}
    config = _convert(content, node)
    errors = list(jsonschema.Draft202012Validator(node).iter_errors(config))
    if errors:
        # A misspelt key comes first: it is the cause of the missing key that goes with it.
        unknown_keys = [error for error in errors if error.validator == "additionalProperties"]
        first = (unknown_keys or errors)[0]
        raise InputError(_explain(first))
    return config


def origin(files: Iterable[str | Path], overrides: Mapping[str, Any] | None, called: str) -> str:
    """Where a config came from, for messages."""
    places = [str(file) for file in files]
    if overrides:
        places.append(called)
    return " and ".join(places)


@contextmanager
def at(place: str) -> Iterator[None]:
    """Say where in the config an error arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@cache
def schema() -> Config:
    """The JSON Schema of the config."""
    return yaml.safe_load((ROOT / SCHEMA).read_bytes())


class _TextLoader(yaml.SafeLoader):
    """Leaves scalars as text, for the schema to type, and refuses a key that is given twice.

    YAML's own guesses make 1e-3 a string, 010 eight, and a solenoid called NO false.
    """

    def resolve(self, kind: Any, value: Any, implicit: Any) -> str:
        tag = super().resolve(kind, value, implicit)
        if kind is yaml.ScalarNode and not tag.endswith((":null", ":merge")):
            return self.DEFAULT_SCALAR_TAG
        return tag

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if str(key.value) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"the key {key.value!r} is given twice", problem_mark=key.start_mark
                )
            seen.add(str(key.value))
        return node


def read_yaml(path: str | Path, if_empty: str = "`helifield config` writes an example.") -> Config:
    """One file's keys, with their values still as text."""
    try:
        # UTF-8 alone, since Snakemake reads the file too, and knows no other encoding.
        content = yaml.load(Path(path).read_text(encoding="utf-8-sig"), _TextLoader)
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}). Check the path.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise InputError(
            f"{path}{line}: {error.problem}. Mend the YAML: each key once, indented with spaces."
        ) from None
    except (UnicodeDecodeError, yaml.YAMLError):
        raise InputError(f"{path}: this is not plain UTF-8 text. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise InputError(f"{path}: this holds no keys. {if_empty}")
    return content


def _with_nulls(value: Any) -> Any:
    """On the command line, null arrives as text."""
    if isinstance(value, Mapping):
        return {key: _with_nulls(item) for key, item in value.items()}
    return None if value in ("null", "~", "") else value


def merge(base: Config, layer: Config) -> Config:
    """Mappings merge key by key, null removes an earlier entry, and anything else replaces it."""
    merged = dict(base)
    for key, value in layer.items():
        if value is None and key in base:
            del merged[key]
        elif isinstance(value, dict) and isinstance(base.get(key), dict):
            merged[key] = merge(base[key], value)
        else:
            merged[key] = value
    return merged


def _follow(node: Config) -> Config:
    """A schema node with its reference written out."""
    if "$ref" not in node:
        return node
    name = node["$ref"].rpartition("/")[2]
    definition = schema()["$defs"][name]
    return _follow(definition) | node


def _types(node: Config) -> list[str]:
    types = node.get("type", [])
    return [types] if isinstance(types, str) else types


def _convert(value: Any, node: Config) -> Any:
    """Give `value` the type that the schema asks for. What will not convert is left as it is."""
    node = _follow(node)
    types = _types(node)
    if "object" in types and (value is None or isinstance(value, dict)):
        return _convert_mapping(value or {}, node)
    if "array" in types and isinstance(value, list):
        item_node = node.get("items", {})
        return [_convert(item, item_node) for item in value]
    if "boolean" in types:
        return yaml.SafeLoader.bool_values.get(str(value).lower(), value)
    if "number" in types or "integer" in types:
        return _convert_number(value, node)
    return value


def _convert_mapping(mapping: dict[Any, Any], node: Config) -> Config:
    known_nodes = node.get("properties", {})
    other_node = node.get("additionalProperties") or {}
    entries = _defaults(known_nodes)
    for key, value in mapping.items():
        entries[str(key)] = value

    converted = {}
    # Sorted, so that nothing can come to depend on the order of the keys in the file.
    for key in sorted(entries):
        converted[key] = _convert(entries[key], known_nodes.get(key, other_node))
    return converted


def _defaults(nodes: dict[str, Config]) -> Config:
    """A fresh copy of the default of each key that has one."""
    defaults = {}
    for key, node in nodes.items():
        node = _follow(node)
        if "default" in node:
            defaults[key] = copy.deepcopy(node["default"])
    return defaults


def _convert_number(value: Any, node: Config) -> Any:
    if isinstance(value, bool):
        return value
    try:
        number = parse_length(value) if node.get("length") else float(value)
    except (TypeError, ValueError):
        return value
    if not math.isfinite(number):
        return str(value)  # The schema refuses text, but would pass inf and nan as numbers.
    if "integer" in _types(node) and number.is_integer():
        return int(number)
    return number


def _explain(error: jsonschema.ValidationError) -> str:
    """The place, the fault and the cure."""
    place = ".".join(map(str, error.absolute_path)) or "top level"
    return f"{place}: {_fault_and_cure(error)}"


def _fault_and_cure(error: jsonschema.ValidationError) -> str:
    node: Any = error.schema
    found = error.instance
    keyword = str(error.validator)  # the schema's keyword that was broken
    if "refusal" in node:  # The schema has its own words for this fault.
        return node["refusal"].format(found)
    if keyword == "additionalProperties":
        return _unknown_key(found, known=list(node["properties"]))
    if keyword == "required":
        missing = next(key for key in node["required"] if key not in found)
        return f"the key {missing!r} is missing. Add it."
    if keyword == "type":
        return _wrong_type(found, node)
    if keyword in LIST_BOUNDS:
        return f"{error.message}. List {LIST_BOUNDS[keyword]} {error.validator_value}."
    return f"{error.message}. Change it."


def _unknown_key(keys: Iterable[str], known: list[str]) -> str:
    key = next(key for key in keys if key not in known)
    close = difflib.get_close_matches(key.lower(), known, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"unknown key {key!r}. {hint}The keys here are {', '.join(known)}."


def _wrong_type(value: Any, node: Config) -> str:
    found = "an empty value" if value is None else f"{value!r:.60}"
    names = LENGTH_NAMES if node.get("length") else TYPE_NAMES
    wanted = " or ".join(names[name] for name in _types(node))
    return f"found {found}. Give {wanted}."
