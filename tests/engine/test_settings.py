"""A bad setting is refused by name, with what to give instead."""

import pytest

from cyclestock.settings import settings_from
from tests.support import refused


@pytest.mark.parametrize(
    ("settings", "phrases"),
    [
        ({"out": ""}, ["out", "name a folder"]),
        ({"previous": ""}, ["previous", "name a folder"]),
        *(({"delimiter": mark}, ["delimiter", "give one character, or tab"]) for mark in (";;", "¦", '"', "\n")),
        ({"start": "2027-01-04", "end": "2027-01-03"}, ["end (2027-01-03) is before start (2027-01-04)"]),
        ({"encoding": "cp9999"}, ["encoding", "such as utf-8 or cp1251"]),
        ({"sheets": {"demnd": "A"}}, ["sheets names 'demnd'", "none of our tables", "demand"]),
        ({"columns": {"quantty": "Menge"}}, ["columns names 'quantty'", "none of our columns", "quantity"]),
        ({"columns": {"items.quantity": "Menge"}}, ["columns names 'items.quantity'", "none of our columns"]),
    ],
)
def test_a_bad_setting(settings, phrases):
    with refused(*phrases):
        settings_from(settings)


@pytest.mark.parametrize("spelling", ["tab", "\\t", "\t"])
def test_ways_to_name_a_tab(spelling):
    assert settings_from({"delimiter": spelling}).delimiter == "\t"
