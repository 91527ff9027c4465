"""Which of a file's columns is which of ours."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches

from cyclestock_io.schema import InputError, Table


def match(table: Table, file: str, headers: Sequence[str], given: Mapping[str, str]) -> dict[str, str]:
    """Our column names, each with the header that holds it."""
    mapping = {}
    for name in table.names:
        chosen = given.get(f"{table.name}.{name}", given.get(name))
        found = [header for header in headers if header == chosen] or [h for h in headers if h == name]
        if len(found) > 1:
            raise InputError(f"{file}: two columns are named '{found[0]}'. Rename or remove one.")
        if found:
            mapping[name] = found[0]
    return mapping


def require(file: str, name: str, headers: Sequence[str]) -> InputError:
    return InputError(
        f"{file}: column '{name}' is missing; the header has {', '.join(map(repr, headers[:20]))}. "
        f"Add it, or say which column it is with --columns {name}=HEADER."
    )


def near_misses(table: Table, file: str, headers: Sequence[str], mapping: Mapping[str, str]) -> list[str]:
    """Warnings for ignored columns whose names are close to one of ours."""
    free = [name for name in table.names if name not in mapping]
    return [
        f"{file}: column '{header}' is ignored. If it means {close[0]}, use --columns {close[0]}='{header}'."
        for header in headers
        if header not in mapping.values() and (close := get_close_matches(header.lower(), free, 1, 0.75))
    ]
