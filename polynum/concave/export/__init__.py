"""A concave model as a problem of cvxpy or picos, for the user to extend."""

import warnings
from typing import Any

import numpy as np

from polynum.concave.export.formulation import Formulation, backend_named, typical_point
from polynum.errors import MethodError
from polynum.program.presolve import PresolvedModel

__all__ = ["to_cvxpy", "to_picos"]

_TANGENTS_EACH = 800  # more would be closer, but so nearly parallel that solvers fail


def to_cvxpy(model: PresolvedModel) -> Any:
    """A `cvxpy.Problem` in the model's units, with the variable "rates".

    The duals of its first constraint are the links' prices.
    """
    return _export(model, "cvxpy")


def to_picos(model: PresolvedModel) -> Any:
    """A `picos.Problem`, laid out as by `to_cvxpy`."""
    return _export(model, "picos")


def _export(model: PresolvedModel, backend: str) -> Any:
    if model.max_min:
        raise MethodError(
            f"to_{backend} writes a sum of utilities, and max-min fairness is a sequence of "
            "problems; use method 'auto'"
        )
    if model.any_path is not None:
        raise MethodError(
            f"to_{backend} needs each flow's paths, and here a flow may take any path; "
            "load the model with a number of paths, or use method 'auto'"
        )
    program = model.program
    program.require_concave(f"to_{backend}")
    library = backend_named(backend).Backend()
    with np.errstate(all="ignore"):
        reference = typical_point(program)
        written = Formulation(
            program, library, reference, scaled=False, tangents_each=_TANGENTS_EACH
        )
    if written.approximated:
        others = len(written.approximated) - 1
        warnings.warn(
            f"no cone describes the utility of {program.column_name(written.approximated[0])}"
            + (f" and {others} more" if others else "")
            + f"; tangents stand in, and overstate the objective by at most {written.excess:.2g}",
            stacklevel=4,
        )
    return written.problem
