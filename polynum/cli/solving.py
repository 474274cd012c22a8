"""`polynum solve`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

from polynum import formats
from polynum.cli import console, options
from polynum.cli.options import Option
from polynum.common.files import write_atomically
from polynum.problem import Problem
from polynum.program.presolve import PresolvedModel
from polynum.result import Result
from polynum.run import Method
from polynum.solve import METHODS, method_named

_HIERARCHIES = "schmudgen, putinar or handelman"
_TAKEN_BY = {
    "degree": _HIERARCHIES,
    "backend": f"conic, {_HIERARCHIES}",
    "solver": f"conic, {_HIERARCHIES}",
    "scheduler": "branch-and-bound",
    "workers": "branch-and-bound",
}


def solve(
    source: options.Input,
    method: Annotated[
        str, Option(metavar="NAME", help=f"One of auto, {', '.join(METHODS)}.")
    ] = "auto",
    degree: Annotated[
        int | None, Option(metavar="D", help="The degree of a hierarchy. Default: climb.")
    ] = None,
    backend: Annotated[str | None, Option(metavar="B", help="cvxpy or picos.")] = None,
    solver: Annotated[str | None, Option(metavar="S", help="The backend's solver.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask scheduler for branch and bound.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Workers for branch and bound.")
    ] = None,
    gap: options.Gap = 1e-6,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    output: Annotated[
        Path | None,
        Option(metavar="RATES.csv", help="Write every rate; to a .json file, the whole result."),
    ] = None,
    certificate: Annotated[
        Path | None, Option(metavar="FILE", help="Write a proof for `polynum verify`.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the result (.png, .pdf, .svg).")
    ] = None,
) -> int:
    """Find the best rates, and a bound that proves how good they are."""
    console.check_outputs([output, certificate, plot], inputs=[source.model, source.flows])
    if plot is not None:
        console.check_plot(plot)
    given = zip(_TAKEN_BY, (degree, backend, solver, scheduler, workers), strict=True)
    settings = {name: value for name, value in given if value is not None}
    chosen = None if method == "auto" else _method(method, settings)
    loaded = source.load()
    result = Problem.of(loaded).solve(
        chosen or _implied_method(settings, loaded),
        gap=gap,
        time_limit=time_limit,
        certify=certificate is not None,
    )
    try:
        _write_files(result, output, certificate, plot)
    finally:  # a full disk must not lose the answer, nor a closed pipe the files
        console.show(result, as_json)
    return console.NO_ANSWER if result.rates is None else 0


def _method(name: str, settings: dict[str, Any]) -> Method:
    method: Any = method_named(name)
    fields = {field.name for field in dataclasses.fields(method)}
    for option in settings:
        if option not in fields:
            raise console.UsageError(
                f"--{option} does not apply to {name}; it goes with --method {_TAKEN_BY[option]}"
            )
    return method_named(name, **settings)


def _implied_method(settings: dict[str, Any], model: PresolvedModel) -> Method | str:
    """Without --method, an option of some method picks that method."""
    if not settings:
        return "auto"
    if "scheduler" in settings or "workers" in settings:
        return _method("branch-and-bound", settings)
    concave = model.obstacle is None and model.program.concave
    return _method("conic" if concave and "degree" not in settings else "schmudgen", settings)


def _write_files(
    result: Result, output: Path | None, certificate: Path | None, plot: Path | None
) -> None:
    if output is not None and output.suffix.lower() == ".json":
        write_atomically(output, json.dumps(result.to_dict(), allow_nan=False) + "\n")
    elif output is not None and _has(result.rates, output, result):
        formats.write_rates(result, output)
    if certificate is not None and _has(result.certificate, certificate, result):
        result.certificate.save(certificate)
    if plot is not None and _has(result.rates, plot, result):
        from polynum.plot import save

        save(result, plot)


def _has(content: object, path: Path, result: Result) -> bool:
    if content is None:
        console.warn(f"{path} was not written, as the status is {result.status}")
    return content is not None
