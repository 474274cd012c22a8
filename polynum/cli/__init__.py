"""The `polynum` command."""

import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import polynum
from polynum.cli import console
from polynum.cli.bench import bench
from polynum.cli.checking import audit, verify
from polynum.cli.converting import convert
from polynum.cli.solving import solve
from polynum.errors import PolynumError

__all__ = ["main"]

# Plain help and errors: they quote what users typed, which must not be read as markup.
app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (solve, verify, audit, convert, bench):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"polynum {polynum.__version__}")
        raise typer.Exit


@app.callback()
def _polynum(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Network utility maximization, with feasible rates, true bounds and proved optima."""


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    console.tolerate_any_name()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: console.warn(str(message))
            app(args=argv, prog_name="polynum")
    except SystemExit as end:
        return int(end.code or 0)
    except PolynumError as error:
        return console.fail(str(error))
    except OSError as error:
        return console.fail(f"{error.filename}: {error.strerror}" if error.filename else str(error))
    except MemoryError:
        return console.fail("out of memory; the model is too large for this machine")
    return 0
