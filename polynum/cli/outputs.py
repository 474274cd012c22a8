"""What becomes of an answer with rates: its report, and the files that were asked for."""

import json
from pathlib import Path
from typing import Annotated, Any

from polynum import formats
from polynum.cli import console
from polynum.cli.options import Input, Option
from polynum.common.files import write_atomically
from polynum.common.progress import task
from polynum.formats.tables.workbook import is_workbook
from polynum.formats.text.messages import at

Rates = Annotated[
    Path | None,
    Option(metavar="RATES.csv", help="Write every rate (.csv, .xlsx); to .json, the whole result."),
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw the result (.png, .pdf, .svg).")]


def check(source: Input, rates: Path | None, plot: Path | None, proof: Path | None = None) -> None:
    """Refuse now what would otherwise fail after a long solve."""
    console.check_outputs([rates, proof, plot], inputs=source.files)
    if rates is not None:
        with at(f"cannot write {rates}"):
            is_workbook(rates)
    if plot is not None:
        console.check_plot(plot)


def deliver(
    result: Any, as_json: bool, rates: Path | None, plot: Path | None, proof: Path | None = None
) -> int:
    """Write the files, print the report, and return the exit status."""
    try:
        _write_files(result, rates, plot, proof)
    finally:  # a full disk must not lose the answer, nor a closed pipe the files
        console.show(result, as_json)
    return console.NO_ANSWER if result.path_rates is None else 0


def _write_files(result: Any, rates: Path | None, plot: Path | None, proof: Path | None) -> None:
    if rates is not None and rates.suffix.lower() == ".json":
        with task(f"writing {rates.name}"):
            write_atomically(rates, json.dumps(result.to_dict(), allow_nan=False) + "\n")
    elif rates is not None and _has(result.path_rates, rates, result):
        with task(f"writing {rates.name}"):
            formats.write_rates(result, rates)
    if proof is not None and _has(result.certificate, proof, result):
        result.certificate.save(proof)
    if plot is not None and _has(result.path_rates, plot, result):
        with task(f"drawing {plot.name}"):
            from polynum.plot import save

            save(result, plot)


def _has(content: object, path: Path, result: Any) -> bool:
    if content is None:
        console.warn(f"{path} was not written, as the status is {result.status}")
    return content is not None
