"""A model together with what can be done to it."""

import os
from typing import Any

from polynum.program.presolve import PresolvedModel
from polynum.result import Result
from polynum.run import Method
from polynum.solve import Progress, solve


class Problem(PresolvedModel):
    """Maximize the flows' total utility within the links' capacities.

    `links` maps a name to a capacity or a `Link`, and `flows` maps a name to a `Flow`. Rates
    written with a unit, such as "10 Gbit/s", are converted to `unit` (Mbit/s by default).
    """

    def solve(
        self,
        method: str | Method = "auto",
        *,
        gap: float = 1e-6,
        time_limit: float | None = None,
        certify: bool = False,
        progress: Progress = None,
        start: Result | None = None,
    ) -> Result:
        """Find feasible rates and a true bound that meet to within the relative `gap`.

        `progress` is True or False, None to show it on a terminal only, or a function that gets
        each step. `start` is an earlier result for the same links and flows.
        """
        return solve(
            self,
            method,
            gap=gap,
            time_limit=time_limit,
            certify=certify,
            progress=progress,
            start=start,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as .toml, .json or .npz, atomically."""
        from polynum import formats

        formats.save(self, path)

    def to_cvxpy(self) -> Any:
        """A concave model as a `cvxpy.Problem`."""
        from polynum.export import to_cvxpy

        return to_cvxpy(self)

    def to_picos(self) -> Any:
        """A concave model as a `picos.Problem`."""
        from polynum.export import to_picos

        return to_picos(self)
