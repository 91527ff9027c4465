"""Thrift's compact protocol, as far as Parquet's headers and footer need it."""

from typing import Any

Struct = dict[int, Any]
"""Values by field number, in rising order. None is left out."""


class Long(int):
    """A 64-bit field. A plain int has 32."""


_KINDS = {int: 5, Long: 6, bytes: 8, list: 9, dict: 12}


def varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def encode(value: Any) -> bytes:
    """A struct, a list that is not empty, bytes, or a number that is not negative."""
    if isinstance(value, int):
        return varint(value << 1)
    if isinstance(value, bytes):
        return varint(len(value)) + value
    if isinstance(value, list):
        head = bytes([min(len(value), 15) << 4 | _KINDS[type(value[0])]])
        return head + (varint(len(value)) if len(value) >= 15 else b"") + b"".join(map(encode, value))
    fields, last = [], 0
    for number, field in value.items():
        if field is not None:
            fields += [bytes([number - last << 4 | _KINDS[type(field)]]), encode(field)]
            last = number
    return b"".join(fields) + b"\0"
