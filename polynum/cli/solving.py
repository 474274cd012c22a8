"""`polynum solve`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

from polynum.cli import console, options, outputs
from polynum.cli.options import Option
from polynum.program.presolve import PresolvedModel
from polynum.run import Method
from polynum.solve import METHODS, method_named

_HIERARCHIES = "schmudgen, putinar or handelman"
_TAKEN_BY = {
    "degree": _HIERARCHIES,
    "backend": f"conic, {_HIERARCHIES}",
    "solver": f"conic, {_HIERARCHIES}",
    "matching": _HIERARCHIES,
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
    matching: Annotated[
        str | None,
        Option(metavar="HOW", help="How a hierarchy matches coefficients: sympy or arrays."),
    ] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="A dask scheduler for branch and bound.")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Workers for branch and bound.")
    ] = None,
    gap: options.Gap = 1e-6,
    time_limit: options.TimeLimit = None,
    as_json: options.Json = False,
    output: outputs.Rates = None,
    certificate: Annotated[
        Path | None, Option(metavar="FILE", help="Write a proof for `polynum verify`.")
    ] = None,
    plot: outputs.Plot = None,
) -> int:
    """Find the best rates, and a bound that proves how good they are."""
    outputs.check(source, output, plot, certificate)
    given = zip(_TAKEN_BY, (degree, backend, solver, matching, scheduler, workers), strict=True)
    settings = {name: value for name, value in given if value is not None}
    chosen = None if method == "auto" else _method(method, settings)
    loaded = source.load()
    result = loaded.solve(
        chosen or _implied_method(settings, loaded),
        gap=gap,
        time_limit=time_limit,
        certify=certificate is not None,
    )
    return outputs.deliver(result, as_json, output, plot, certificate)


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
    if "degree" in settings or "matching" in settings:
        return _method("schmudgen", settings)
    concave = model.any_path is not None or (model.obstacle is None and model.program.concave)
    return _method("conic" if concave else "schmudgen", settings)
