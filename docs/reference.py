"""Writes docs/reference.md and the typed keywords from the declarations of settings, columns and exception kinds."""

from pathlib import Path
from typing import get_args

from keywords import keywords

from cyclestock.outputs.kinds import KINDS
from cyclestock.settings import AllSettings
from cyclestock_io.read.synonyms import COLUMNS
from cyclestock_io.schema import INPUTS, OUTPUTS, TERMS

ROOT = Path(__file__).parents[1]
TYPES = {"key": "text", "whole": "whole number", "flag": "yes or no"}


def table(header, rows):
    return "\n".join("| " + " | ".join(row) + " |" for row in [header, ["---"] * len(header), *rows])


def settings():
    for name, field in AllSettings.model_fields.items():
        if name not in INPUTS:
            kinds = get_args(field.annotation)
            choices = [f"`{word}`" for kind in kinds for word in get_args(kind) or [kind] if isinstance(word, str)]
            default = "" if field.default in (None, {}) else f"`{str(field.default).replace('False', 'false')}`"
            yield (
                name,
                [f"`{name}`", default, field.description + (f" One of {', '.join(choices)}." if choices else "")],
            )


def input_columns(declared):
    for column in declared.columns:
        name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
        yield [name, TYPES.get(column.kind, column.kind), column.doc]


def sections():
    yield "# Reference\n\nWritten from the code by `python docs/reference.py`."
    yield (
        "## Settings\n\nEach setting and input table has one name: a TOML key, a `--kebab-case` flag and a keyword "
        "argument.\nFlags beat the file, and paths in a file are relative to it. A command ignores those of others."
    )
    yield table(["Setting", "Default", "Meaning"], (row for name, row in settings() if name not in TERMS))
    yield (
        "## Terms\n\nThese are settings as well as columns. The item's value beats its supplier's, which beats the "
        "setting.\nAn empty cell falls through, and 0 is a value. A row without a warehouse holds in every warehouse."
    )
    yield table(["Term", "Default", "Meaning"], (row for name, row in settings() if name in TERMS))
    yield "## Input tables\n\nBold columns are required. An item also needs `holding_cost_per_year` or `unit_cost`."
    for name, declared in INPUTS.items():
        terms = [f"`{column.name}`" for column in declared.columns if column.name in TERMS and not column.required]
        own = (row for row in input_columns(declared) if row[0] not in terms)
        yield f"### {name}\n\n{declared.doc}\n\n" + table(["Column", "Type", "Meaning"], own)
        if terms:
            yield f"Terms: {', '.join(terms)}."
    yield "## Output tables"
    for name, declared in OUTPUTS.items():
        if not declared.internal:
            rows = ([f"`{column.name}`", column.doc] for column in declared.columns)
            columns = "The columns of `orders`." if name == "orders_to_send" else table(["Column", "Meaning"], rows)
            yield f"### {name}\n\n{declared.doc}\n\n{columns}"
    yield "## Exception kinds\n\nUnless it says otherwise, `value` is `quantity` × `unit_cost`."
    yield table(["Kind", "Meaning"], ([f"`{name}`", kind.doc] for name, kind in KINDS.items()))
    yield "## Other names for columns\n\nA looser name counts only where no other is there."
    names = {
        column: [part.strip().replace(" |", "; then") for part in text.partition("|")[::2]]
        for column, text in COLUMNS.items()
    }
    yield table(["Column", "Names", "Looser names"], ([f"`{column}`", *tiers] for column, tiers in names.items()))


def derived():
    """Each generated file, with the text that it should hold."""
    return {"docs/reference.md": "\n\n".join(sections()) + "\n", "engine/cyclestock/keywords.py": keywords()}


if __name__ == "__main__":
    for path, text in derived().items():
        (ROOT / path).write_text(text, "utf-8", newline="\n")
