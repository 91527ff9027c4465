"""The command line. Its flags are derived from the settings."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any, get_args

import click

from cyclestock import api
from cyclestock.settings import AllSettings, flag, read_config
from cyclestock.summary import summarise
from cyclestock_io.publish import commit
from cyclestock_io.schema import INPUTS, TERMS, InputError

_PAIRS = {"columns": "sku=Artikel", "sheets": "demand=Sales"}
_STOPS = (signal.SIGINT, signal.SIGTERM)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(package_name="cyclestock")
def cli() -> None:
    """What to order, when and how much."""
    api.refuse_windows()


def _options() -> Iterator[click.Option]:
    fields = AllSettings.model_fields
    for name in dict.fromkeys([*INPUTS, *(name for name in fields if name not in TERMS), *TERMS]):
        field = fields[name]
        kinds = get_args(field.annotation) or (field.annotation,)
        choices = [word for kind in kinds for word in get_args(kind) or [kind] if isinstance(word, str)]
        doc = f"{field.description}" + (f"  [default: {field.default}]" if field.default else "")
        if bool in kinds:
            yield click.Option([f"{flag(name)}/{flag('no_' + name)}"], default=None, help=doc)
        elif name in _PAIRS:
            yield click.Option([flag(name)], multiple=True, metavar="OURS=THEIRS", help=doc)
        else:
            metavar = "|".join(choices) or ("PATH" if name in (*INPUTS, "out", "previous") else "VALUE")
            yield click.Option([flag(name)], metavar=metavar, help=doc)


def _merged(config: Path | None, flags: dict[str, Any]) -> dict[str, Any]:
    """The config's settings, overridden by the flags."""
    values = read_config(config) if config else {}
    for name, example in _PAIRS.items():
        for pair in flags.pop(name):
            ours, equals, theirs = pair.partition("=")
            if not equals:
                raise InputError(f"--{name} {pair}: write our name and the file's, as in --{name} {example}.")
            values.setdefault(name, {})[ours] = theirs
    values |= {name: value for name, value in flags.items() if value is not None}
    return values


def _add_job(function: Any, doc: str) -> None:
    def run(config: Path | None, **flags: Any) -> None:
        if "out" not in (values := _merged(config, flags)):
            raise InputError("out is not set. Name the output folder with --out, or in the config.")
        click.echo(summarise((result := function(**values)).run, result))

    config = click.Argument(["config"], required=False, type=click.Path(path_type=Path), metavar="[CONFIG.toml]")
    cli.add_command(click.Command(function.__name__, callback=run, params=[config, *_options()], help=doc))


_add_job(api.plan, "Known or forecast demand in, a replenishment plan out.")
_add_job(api.replenish, "The nightly run: sales history in, today's orders out.")
_add_job(api.forecast, "Sales history in, a demand table out, as plan reads it.")
_add_job(api.backtest, "Replay history under several ordering policies.")


_WRITING = ("out", "format", "threads", "memory")
_READING = ("history", "columns", "sheets", "decimal", "date_order", "time_zone", "encoding", "delimiter", "period")
_SCORING = (*_READING, "sales_sign", "strict", *_WRITING)


@cli.command(params=[option for option in _options() if option.name in _SCORING])
@click.option("--runs", multiple=True, required=True, metavar="GLOB", help="Outputs of replenish, as in 'plans/*'.")
@click.argument("more", nargs=-1, metavar="[DIR]...")
def score(runs: tuple[str, ...], more: tuple[str, ...], **flags: Any) -> None:
    """Set what past nights expected against what then sold."""
    click.echo(summarise(api.score([*runs, *more], **_merged(None, flags)).run))


@cli.command(params=[option for option in _options() if option.name in _WRITING])
@click.argument("before")
@click.argument("after")
def compare(before: str, after: str, **flags: Any) -> None:
    """Why two outputs of replenish differ: two nights, or one night under two settings."""
    click.echo(summarise((result := api.compare(before, after, **flags)).run, result))


@cli.command()
@click.argument("folder", metavar="DIR")
def report(folder: str) -> None:
    """Write DIR/report.html, which works offline. A large run gets further pages beside it."""
    from cyclestock.report import write_report

    click.echo(f"Wrote {write_report(folder)}")


@cli.command()
@click.argument("folder", metavar="DIR")
@click.argument("sku")
@click.option("--warehouse", metavar="W", help="Needed if the SKU is in several.")
def explain(folder: str, sku: str, warehouse: str | None) -> None:
    """Why this item has these orders."""
    from cyclestock.explain import explain

    click.echo(explain(folder, sku, warehouse))


@cli.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
def example(folder: Path) -> None:
    """Write a small catalog and two configs, ready to run."""
    from cyclestock.example import write_example

    click.echo(f"Wrote an example. Plan it with:\n  cyclestock plan {write_example(folder)}")
    click.echo(f"Or order from its sales history with:\n  cyclestock replenish {folder / 'replenish.toml'}")


@cli.command("compile")
def compile_() -> None:
    """Compile all code now, so that no later run does."""
    from cyclestock.compiling import compile_kernels

    for run in compile_kernels():
        click.echo(f"Compiled for {run.__name__.replace('_', ' ')}.")


def _stop_on_signals() -> list[int]:
    """Make Ctrl-C and SIGTERM unwind the main thread, which cleans up. The list gets the signal that came.

    A run that has begun its commit ends as if none had, so that the exit code tells what `out` holds.
    """
    received: list[int] = []

    def stop(number: int, _frame: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)  # A second one ends the process at once.
        if not commit.begun.is_set():
            raise SystemExit(128 + number)

    def retry(lost: Any) -> None:
        """Python drops an exception that is raised in a finaliser or a C callback, of which Numba has many."""
        if received and lost.exc_type is SystemExit:
            signal.signal(received[0], stop)
            threading.Timer(0.01, signal.raise_signal, received[:1]).start()
        else:
            sys.__unraisablehook__(lost)

    for number in _STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, stop)
    sys.unraisablehook = retry
    return received


def main() -> None:
    gc.set_threshold(2_000_000)  # Imports make many objects and no garbage.
    sys.setswitchinterval(2e-4)  # A thread that is between two kernels needs the interpreter only briefly.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Nothing here multiplies matrices, and idle threads spin.
    if sys.platform == "linux":  # Where Arrow has it. A night of a million items then takes 90 MB less.
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "jemalloc")
        # Freed pages wait for reuse for 30 s, not for one. That takes 8% off a plan, and adds nothing to its peak.
        os.environ.setdefault("JE_ARROW_MALLOC_CONF", "dirty_decay_ms:30000")
    logging.basicConfig(format="%(message)s")
    logging.getLogger("cyclestock").setLevel(logging.INFO)
    signals = _stop_on_signals()
    try:
        cli(prog_name="cyclestock")
    except BaseException as error:
        if signals and not commit.begun.is_set():  # A library may have turned our exception into one of its own.
            click.echo(f"Stopped by {signal.Signals(signals[0]).name}.", err=True)
            sys.exit(128 + signals[0])
        if not isinstance(error, InputError | OSError):
            raise
        wrong_input = isinstance(error, InputError)
        click.echo(f"Error: {error if wrong_input else ' '.join(str(error).splitlines())}", err=True)
        sys.exit(2 if wrong_input else 1)
    finally:
        for number in _STOPS if commit.begun.is_set() else ():
            signal.signal(number, signal.SIG_IGN)  # Python drops its handlers before it has exited.
        gc.freeze()  # Spares the last collection, at exit.
