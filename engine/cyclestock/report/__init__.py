"""`cyclestock report`: an output folder as one page that works offline."""

from cyclestock.report.render import write_report

__all__ = ["write_report"]
