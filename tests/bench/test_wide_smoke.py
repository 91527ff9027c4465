"""A row of the wide benchmark at a tiny size: it must run, and its times are not checked."""

from click.testing import CliRunner

from bench.__main__ import main


def test_a_row_is_timed_by_command_and_api(tmp_path, monkeypatch):
    monkeypatch.setenv("CYCLESTOCK_BENCH_DATA", str(tmp_path))
    monkeypatch.setenv("CYCLESTOCK_ROWS", "forecast: plain")
    monkeypatch.setattr("bench.wide.USUAL_ITEMS", 400)
    result = CliRunner().invoke(main, ["wide", "--repeats", "1"], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    assert result.stdout.count("forecast: plain") == 2 and "Growth" in result.stdout
