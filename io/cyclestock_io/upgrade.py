"""All that is known of what earlier releases stored: their configs and their output folders."""

from collections.abc import Mapping
from typing import Any

_RETIRED_SETTINGS = ("parquet_shortcuts",)  # None of them changed a result.


def settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """A config's or a stored run's settings, as they are today."""
    return {name: value for name, value in values.items() if name not in _RETIRED_SETTINGS}
