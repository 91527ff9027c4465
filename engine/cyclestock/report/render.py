"""From an output folder to `report.html`, and the further pages of a large one."""

from collections.abc import Iterator
from importlib.resources import files
from typing import Any

import jinja2

from cyclestock.report import backtest, compare, pages, rows, score
from cyclestock.report.figures import day, money, units
from cyclestock.summary import count
from cyclestock_io.publish import manifest, page
from cyclestock_io.publish.stored import check_sizes, query_table
from cyclestock_io.schema import InputError

_SINGLE = {"backtest": backtest.content, "score": score.content, "compare": compare.content}  # They have one view.
_SCRIPTS = ("basics", "columns", "charts", "lists", "views", "routes")


def write_report(folder: str) -> str:
    """Write the report into the folder, and return its path."""
    folder = folder.rstrip("/") or folder
    run = manifest.read(folder)
    if run["command"] == "forecast":
        raise InputError(
            f"{folder} holds a forecast, which has no report. Name the output of plan, replenish or backtest."
        )
    check_sizes(folder, run)
    name, contents = (run["command"], _single_page) if run["command"] in _SINGLE else ("plan", pages.contents)
    template = _templates().get_template(f"{name}.html")
    for file, content in contents(folder, run):
        page.publish(folder, run, template.render(run=run, **content).encode(), file)
    return f"{folder}/{page.NAME}"


def _single_page(folder: str, run: manifest.Manifest) -> Iterator[tuple[str, dict[str, Any]]]:
    exceptions = query_table(folder, run, "exceptions", lambda own: rows.exceptions(own, None))
    blobs = {"tables": pages.packed({"exceptions": exceptions})}
    yield page.NAME, _SINGLE[run["command"]](folder, run) | {"blobs": blobs, "site": {"file": page.NAME, "pages": []}}


def _templates() -> jinja2.Environment:
    def asset(name: str) -> str:
        return (files("cyclestock.report") / "assets" / name).read_text("utf-8")

    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cyclestock.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(count=count, day=day, money=money, units=units)
    templates.globals.update(asset=asset, library=pages.library, scripts=_SCRIPTS)
    return templates
