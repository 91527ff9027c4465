"""From an output folder to `report.html`."""

from importlib.resources import files

import jinja2
from plotly.offline import get_plotlyjs

from cyclestock.report import backtest, plan
from cyclestock.report.formats import day, money, units
from cyclestock.summary import count
from cyclestock_io.output import manifest, page
from cyclestock_io.output.stored import check_sizes
from cyclestock_io.schema import InputError


def write_report(folder: str) -> str:
    """Write the report into the folder, and return its path."""
    folder = folder.rstrip("/") or folder
    run = manifest.read(folder)
    if run["command"] == "forecast":
        raise InputError(
            f"{folder} holds a forecast, which has no report. Name the output of plan, replenish or backtest."
        )
    check_sizes(folder, run)
    name, content = ("backtest", backtest.content) if run["command"] == "backtest" else ("plan", plan.content)
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cyclestock.report", "assets"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters.update(count=count, day=day, money=money, units=units)
    assets = files("cyclestock.report") / "assets"
    html = templates.get_template(f"{name}.html").render(
        run=run,
        style=(assets / "report.css").read_text("utf-8"),
        scripts=[get_plotlyjs(), (assets / "report.js").read_text("utf-8")],
        **content(folder, run),
    )
    return page.publish(folder, run, html.encode())
