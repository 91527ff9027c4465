"""The command as a user runs it, in a process of its own."""

import re

import pytest

import cyclestock
from tests.support import demand_frame, items_frame, lots, run_cli, snapshot

CONFIG = 'demand = "demand.csv"\nitems = "items.csv"\nout = "out"\ndelivery_cost = 10\ncycle_days = 2\n'


@pytest.fixture
def config(tmp_path):
    folder = tmp_path / "project"
    folder.mkdir()
    demand_frame({"a": [1, 2, 3, 4]}).write_csv(folder / "demand.csv")
    items_frame("a").write_csv(folder / "items.csv")
    (folder / "plan.toml").write_text(CONFIG)
    return folder / "plan.toml"


def succeed(*arguments, **options):
    result = run_cli(*arguments, **options)
    assert result.returncode == 0, result.stderr
    return result


def refuse(*arguments, **options):
    result = run_cli(*arguments, **options)
    assert result.returncode == 2, result.stderr
    assert "Traceback" not in result.stderr
    assert result.stdout == ""
    return result.stderr


def test_example_is_ready_to_plan(tmp_path):
    succeed("example", tmp_path / "shop")
    result = succeed("plan", tmp_path / "shop/plan.toml", cwd=tmp_path)
    assert cyclestock.load(tmp_path / "shop/plan").orders.height > 0
    assert 0 < len(result.stdout.splitlines()) <= 30
    assert "cost" in result.stdout.lower()
    assert result.stderr.strip()
    assert "\x1b" not in result.stdout + result.stderr


def test_paths_in_a_file_are_relative_to_it(config, tmp_path):
    succeed("plan", "project/plan.toml", cwd=tmp_path)
    assert lots(cyclestock.load(config.parent / "out")) == {0: 3, 2: 7}


def test_flags_beat_the_file_and_their_paths_are_relative_to_the_caller(config, tmp_path):
    succeed("plan", config, "--cycle-days", 3, "--out", "here", cwd=tmp_path)
    assert lots(cyclestock.load(tmp_path / "here")) == {0: 6, 3: 4}
    assert not (config.parent / "out").exists()


def test_flags_alone_with_mapped_columns(config):
    folder = config.parent
    demand_frame({"a": [1, 2]}).rename({"quantity": "Menge", "date": "Tag"}).write_csv(folder / "demand.csv")
    flags = "--demand demand.csv --items items.csv --delivery-cost 99 --out out"
    succeed("plan", *flags.split(), "--columns", "quantity=Menge", "--columns", "date=Tag", cwd=folder)
    assert lots(cyclestock.load(folder / "out")) == {0: 3}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (CONFIG + "holding_rte = 0.2\n", "holding_rte"),
        (CONFIG + 'method = "fastest"\n', "fastest"),
        (CONFIG + "method = \n", "plan.toml"),
        (CONFIG.replace('out = "out"\n', ""), "out"),
    ],
    ids=["unknown setting", "bad value", "broken TOML", "no out"],
)
def test_a_bad_config_exits_2(config, text, named):
    config.write_text(text)
    assert re.search(rf"\b{re.escape(named)}\b", refuse("plan", config))


def test_a_missing_config_exits_2(tmp_path):
    assert "absent.toml" in refuse("plan", "absent.toml", cwd=tmp_path)


def test_an_unknown_flag_exits_2(config):
    assert "--speed" in refuse("plan", config, "--speed", 11)


def test_bad_input_exits_2_and_writes_nothing(config):
    items_frame("a", unit_cost=-2.5).write_csv(config.parent / "items.csv")
    before = snapshot(config.parent)
    message = refuse("plan", config)
    assert all(part in message for part in ("items.csv", "row 2", "unit_cost", "-2.5")), message
    assert snapshot(config.parent) == before


@pytest.mark.parametrize(("command", "shown"), [([], "example"), (["plan"], "--delivery-cost")])
def test_help_imports_no_numba(command, shown):
    result = succeed(*command, "--help", python_flags=["-X", "importtime"])
    assert shown in result.stdout
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "cyclestock" in imported
    assert "numba" not in imported


def test_a_mapping_needs_both_names(config):
    assert "--columns Menge: write our name and the file's" in refuse("plan", config, "--columns", "Menge")
