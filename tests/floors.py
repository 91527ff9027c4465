"""Prints pip constraints that hold each dependency of the product at its floor in pyproject.toml."""

import re
import tomllib
from pathlib import Path


def pinned(requirement):
    found = re.fullmatch(r"([\w.-]+)(?:\[.*\])?>=([\d.]+)", requirement)
    if not found:
        raise SystemExit(f"pyproject.toml: write '{requirement}' as name>=version, so that its floor can be tested.")
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["cluster"]:
        print(pinned(requirement))
