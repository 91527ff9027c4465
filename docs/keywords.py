"""The text of engine/cyclestock/keywords.py, from the declarations of settings, terms and input tables."""

import textwrap
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

from pydantic import ByteSize, ValidationError

from cyclestock.settings import AllSettings
from cyclestock_io.schema import INPUTS

HEAD = '''\
"""The keywords of the public functions, for editors and type checkers. Written by `python docs/reference.py`."""

import os
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any, Literal, Protocol, TypeAlias, TypedDict


class ArrowTable(Protocol):
    def __arrow_c_stream__(self) -> object: ...


class LazyTable(Protocol):
    def collect_schema(self) -> Any: ...


class PandasTable(Protocol):
    @property
    def iloc(self) -> Any: ...


Table: TypeAlias = str | os.PathLike[str] | ArrowTable | LazyTable | PandasTable


class Keywords(TypedDict, total=False):
    """The settings, terms and further tables of a run. None means "not given"."""
'''
POSITIONAL = ("demand", "history", "items")
PLAIN = {bool: "bool", int: "int", float: "float", str: "str", date: "date | str", ByteSize: "int | str"}
# What validators convert: a setting of this type that takes this value also takes that type.
CONVERTED = ((float, "25%", "str"), (str, Path("a"), "os.PathLike[str]"), (str, ["Mon"], "Sequence[str]"))


def spelt(kind):
    """A declared type, as a caller may give it."""
    origin = get_origin(kind)
    parts = [part for part in get_args(kind) if part not in (NoneType, ...)]
    if origin is Annotated:
        return spelt(parts[0])
    if origin is Literal:
        return f"Literal{parts}".replace("'", '"')
    if origin in (Union, UnionType):
        return " | ".join(map(spelt, parts))
    if origin is dict:
        return f"Mapping[{', '.join(map(spelt, parts))}]"
    if origin in (list, tuple):
        return f"Sequence[{spelt(parts[0])}]"
    return PLAIN[kind]


def takes(name, value):
    try:
        AllSettings(**{name: value})
    except ValidationError as error:
        return not any(detail["loc"] for detail in error.errors())  # Without a place, it is about other settings.
    return True


def annotation(name, declared):
    if name in INPUTS:
        return "Table | None"
    kinds = (declared, *get_args(declared)) if get_origin(declared) in (Union, UnionType) else (declared,)
    converted = [also for kind, value, also in CONVERTED if kind in kinds and takes(name, value)]
    return " | ".join([spelt(declared), *converted, "None"])


def docstring(field):
    default = "" if field.default in (None, {}, []) else f" Default: {field.default}."
    return textwrap.fill(f'"""{field.description}{default}"""', 120, initial_indent=" " * 4, subsequent_indent=" " * 4)


def keywords():
    fields = {name: field for name, field in AllSettings.model_fields.items() if name not in POSITIONAL}
    keys = (f"    {name}: {annotation(name, field.annotation)}\n{docstring(field)}\n" for name, field in fields.items())
    return HEAD + "\n" + "".join(keys)
