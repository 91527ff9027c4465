"""The README's and the tutorial's commands run and print what they show, and the reference is current."""

import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest

import cyclestock
from tests.support import run_cli

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def without_time(text):
    return [line for line in text.splitlines() if not line.startswith("  Output")]


def run(command, folder):
    done = run_cli(*shlex.split(command)[1:], cwd=folder)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_readme_shows_what_make_demo_prints(tmp_path):
    commands = re.findall(r"\t\$\(BIN\)/(cyclestock .*)", (ROOT / "Makefile").read_text())
    printed = "".join(run(command, tmp_path) for command in commands).replace(f"{tmp_path}/", "")
    _, demo, orders, *_ = blocks("README.md", "console")[0].split("$ ")
    summary = printed[printed.index("Planned") :]
    assert without_time(summary) == without_time(demo.removeprefix("make demo\n"))
    command, shown = orders.split("\n", 1)
    assert subprocess.check_output(command, shell=True, cwd=tmp_path, text=True) == shown


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_the_commands_run(page, tmp_path, monkeypatch):
    folder, ran = tmp_path, 0
    for command in re.findall(r"^\$ (.*)", "".join(blocks(page, "console")).replace("\\\n", ""), re.MULTILINE):
        if command.startswith("cd "):
            folder /= command[3:]
        elif command.startswith("cyclestock "):
            ran += bool(run(command, folder))
    assert ran >= 3
    monkeypatch.chdir(folder)
    for code in blocks(page, "python"):
        exec(code, {})


def test_the_tutorial_shows_lines_of_its_purchase_orders(tmp_path):
    run("cyclestock example .", tmp_path)
    run(blocks("docs/tutorial.md", "console")[1].replace("\\\n", "").removeprefix("$ "), tmp_path)
    page = (ROOT / "docs/tutorial.md").read_text()
    header, *shown = (re.split(r" ?\| ?", row) for row in re.findall(r"(?m)^\| ((?:order_id|PO-).*?) ?\|$", page))
    written = cyclestock.load(tmp_path / "plans/2027-01-04").purchase_orders.select(header).rows()
    lines = [[f"{cell:g}" if isinstance(cell, float) else cell or "" for cell in row] for row in written]
    assert shown
    assert not [line for line in shown if line not in lines]


def test_the_reference_and_the_typed_keywords_are_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs")
    for path, text in runpy.run_path(str(ROOT / "docs/reference.py"))["derived"]().items():
        assert (ROOT / path).read_text("utf-8") == text, f"{path} is out of date: run `python docs/reference.py`"


def test_every_link_to_a_section_finds_its_heading():
    def anchors(page):
        headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
        return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}

    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text()):
            assert anchor in anchors(page.parent / target if target else page), (page.name, target, anchor)


def test_every_link_leads_somewhere_and_the_readme_lists_every_page():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = {page: re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text()) for page in pages}
    assert not [(page.name, link) for page in pages for link in links[page] if not (page.parent / link).exists()]
    assert {f"docs/{page.name}" for page in pages[1:]} <= set(links[pages[0]])
