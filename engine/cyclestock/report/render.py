"""From an output folder to `report.html`, and the further pages of a large one."""

import json
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from importlib.resources import files

import jinja2

from cyclestock.report import backtest, compare, rows, score
from cyclestock.report.figures import day, money, units
from cyclestock.report.packing import as_json, library, packed_tables, script_of
from cyclestock.report.pages import Content, write_pages
from cyclestock.summary import count
from cyclestock_io.publish import manifest, page
from cyclestock_io.publish.stored import check_sizes
from cyclestock_io.schema import InputError

MOST_WHOLE_PAGES = 500  # With more, they share the charts' library of 2 MB.
_SINGLE = {"backtest": backtest.content, "score": score.content, "compare": compare.content}  # They have one view.
_SCRIPTS = ("basics", "columns", "files", "edits", "charts", "lists", "order", "item", "views", "routes")
_PACKED = b"<!-- packed -->"  # Its place in page.html.


def write_report(folder: str) -> str:
    """Write the report into the folder, and return its path."""
    folder = folder.rstrip("/") or folder
    run = manifest.read(folder)
    if run["command"] == "forecast":
        raise InputError(
            f"{folder} holds a forecast, which has no report. Name the output of plan, replenish or backtest."
        )
    check_sizes(folder, run)
    template = _templates().get_template(f"{run['command'] if run['command'] in _SINGLE else 'plan'}.html")
    pages, settings = page.Pages(folder, run), run["settings"]
    common = {name: settings.get(name) for name in ("currency", "delimiter", "decimal")} | {
        "run": zlib.crc32(json.dumps([file["crc32"] for file in run["files"]]).encode()),
        "kept": rows.kept_columns(run),
        "charts": page.CHARTS,
    }

    packer = ThreadPoolExecutor(1)  # It works while the tables are read.
    libraries = {name: packer.submit(library, name) for name in ("itables", "plotly")}
    packer.shutdown(wait=False)

    def publish(content: Content) -> None:
        site, blobs = common | content["site"], content["blobs"] | {"itables": libraries["itables"].result()}
        if content["page_count"] <= MOST_WHOLE_PAGES or site["file"] == page.NAME:
            blobs["plotly"] = libraries["plotly"].result()
        if content["page_count"] > MOST_WHOLE_PAGES and site["file"] == page.NAME:
            pages.publish([script_of("plotly")], page.CHARTS)
        before, after = template.render(content | {"run": run, "site": site}).encode().split(_PACKED)
        blocks = [before]
        for name, blob in blobs.items():
            blocks += [b'<script type="application/octet-stream" id="packed-%s">' % name.encode(), blob, b"</script>\n"]
        pages.publish([*blocks, after], site["file"])

    if run["command"] in _SINGLE:
        tables = packed_tables({"exceptions": as_json(rows.exceptions(folder, run, None))})
        site: Content = {"file": page.NAME, "pages": [], "warehouse": None}
        publish(_SINGLE[run["command"]](folder, run) | {"blobs": {"tables": tables}, "site": site, "page_count": 1})
    else:
        write_pages(folder, run, publish)
    return f"{folder}/{page.NAME}"


@cache
def _asset(name: str) -> str:
    return (files("cyclestock.report") / "assets" / name).read_text("utf-8")


def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cyclestock.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters.update(count=count, day=day, money=money, units=units)
    templates.globals.update(asset=_asset, scripts=_SCRIPTS)
    return templates
