"""A concave model as a problem of cvxpy or picos, for the user to extend."""

import warnings
from typing import Any

import numpy as np

from polynum.concave.export.formulation import Formulation, backend_named, typical_point
from polynum.concave.requirements import require_concave_program
from polynum.model import Model

__all__ = ["to_cvxpy", "to_picos"]

_TANGENTS_EACH = 800  # more would be closer, but so nearly parallel that solvers fail


def to_cvxpy(model: Model) -> Any:
    """A `cvxpy.Problem` in the model's units, with the variable "rates".

    The duals of its first constraint are the links' prices.
    """
    return _export(model, "cvxpy")


def to_picos(model: Model) -> Any:
    """A `picos.Problem`, laid out as by `to_cvxpy`."""
    return _export(model, "picos")


def _export(model: Model, backend: str) -> Any:
    program = model.program
    require_concave_program(program, f"to_{backend}")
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
