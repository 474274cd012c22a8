"""What an audit finds, for programs and for people."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from polynum import report
from polynum.common.names import Name
from polynum.report import Table, plain
from polynum.result import Named, PathRates, Result, Status

_MAX_VIOLATIONS, _MAX_MOVERS = 20, 5
_NOTICEABLE = 1e-4  # of a flow's rate


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Audit(report.Printed):
    """What `audit` finds. Print it for a report.

    Attributes:
        rates: The audited rates.
        path_rates: Their split over paths: as given, or else the kindest that was found.
        overloads: For each overloaded link, its load less its capacity.
        breaches: For each flow outside its limits, how far above (+) or below (-).
        splits: For each flow that should keep to one path, what it sends on its others.
        value: The utility of the rates.
        bound: A true upper bound on the optimum.
        gap: (bound - value) / |value|.
        best: The best rates known, or None if there are none.
        best_value: Their utility.
        changes: Each flow's gain in utility by moving to `best`.
        shortfall: With `max_min`, the first place where the sorted utilities differ from the
            fair ones: its `level`, `flows_below`, `utility` and `fair_utility`. Else None.
        result: The solve that the rates were compared with.

    Examples:
        >>> pn.audit(pn.Problem.from_matrix([[1, 1]], [4], "log(x)"), [2, 3]).overloads
        {0: 1.0}
    """

    rates: Named
    path_rates: PathRates
    overloads: dict[Name, float]
    breaches: dict[Name, float]
    splits: dict[Name, float]
    value: float
    bound: float
    gap: float
    best: Named | None
    best_value: float
    changes: Named | None
    shortfall: Any
    result: Result

    @property
    def feasible(self) -> bool:
        """Whether nothing is overloaded, out of its limits or wrongly split."""
        return not (self.overloads or self.breaches or self.splits)

    @property
    def violations(self) -> dict[Name, float]:
        """The size of each of those faults. A flow named like a link is ("flow", name)."""
        links = self.result.model.link_names
        return self.overloads | {
            ("flow", name) if name in links else name: abs(breach)
            for name, breach in (self.splits | self.breaches).items()
        }

    @property
    def winners(self) -> dict[Name, float]:
        """The flows that gain by moving to `best`, with their gains, the greatest first."""
        return self._movers(1)

    @property
    def losers(self) -> dict[Name, float]:
        """The flows that lose, with their losses as positive numbers, the greatest first."""
        return self._movers(-1)

    def _movers(self, sign: int) -> dict[Name, float]:
        if self.best is None or self.changes is None:
            return {}
        before, after = np.asarray(self.rates), np.asarray(self.best)
        amounts = sign * np.asarray(self.changes)
        moved = np.abs(after - before) > _NOTICEABLE * np.maximum(before, after)
        flows = np.flatnonzero(moved & (amounts > 0))
        flows = flows[np.argsort(-amounts[flows], kind="stable")]
        return {self.result.model.flow_names[flow]: float(amounts[flow]) for flow in flows}

    def to_dict(self) -> dict[str, Any]:
        """Plain data for strict JSON: None for what is missing or infinite."""
        fields: dict[str, Any] = {"feasible": self.feasible}
        for name in ("value", "bound", "gap", "best_value"):
            fields[name] = _finite(getattr(self, name))
        for name in ("violations", "overloads", "breaches", "winners", "losers", "rates", "best"):
            part = getattr(self, name)
            fields[name] = None if part is None else {str(k): _finite(v) for k, v in part.items()}
        if self.splits:
            fields["splits"] = {str(name): rate for name, rate in self.splits.items()}
        if self.result.model.max_min:
            fields["shortfall"] = self.shortfall and {
                k: _finite(v) for k, v in self.shortfall._asdict().items()
            }
        return fields | {name: str(getattr(self.result, name)) for name in ("status", "stop")}

    def _tables(self) -> list[Table]:
        tables = [Table(None, self._summary(), numeric=False)]
        tables += [self._overload_table()] if self.overloads else []
        tables += [self._breach_table()] if self.breaches else []
        if self.splits:
            rows = [_row(name, self.rates[name], by) for name, by in self.splits.items()]
            header = ["flow on several paths", "rate", "off its main path"]
            tables.append(Table(header, rows[:_MAX_VIOLATIONS], _more(self.splits)))
        for title, movers in (("gains most", self.winners), ("loses most", self.losers)):
            tables += [self._mover_table(title, list(movers))] if movers else []
        return tables

    def _summary(self) -> list[list[str]]:
        result = self.result
        value = "undefined" if math.isnan(self.value) else f"{self.value:.9g}"
        rows = [["allocation", "feasible" if self.feasible else "infeasible"], ["value", value]]
        if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
            return [*rows, ["model", f"{result.status}: {plain(result.message, limit=None)}"]]
        proof = "optimal" if result.status is Status.OPTIMAL else result.stop.replace("_", " ")
        caveat = "" if self.feasible else " (of rates that are not feasible)"
        rows += [["bound", f"{self.bound:.9g}"], ["gap", report.percent(self.gap) + caveat]]
        rows.append(["best found", f"{self.best_value:.9g} ({proof})"])
        return [*rows, ["fairness", self._fairness()]] if result.levels else rows

    def _fairness(self) -> str:
        if (short := self.shortfall) is None:
            return "as fair as the best found, at every level"
        below = f"after the {short.flows_below:,} worst off, the next" if short.flows_below else ""
        return (
            f"{below or 'the worst-off'} flow has the utility {short.utility:.6g}, "
            f"and in the fair allocation {short.fair_utility:.6g}"
        )

    def _overload_table(self) -> Table:
        model, rows = self.result.model, []
        for name, excess in list(self.overloads.items())[:_MAX_VIOLATIONS]:
            capacity = model.capacity[model.link_names.index(name)]
            rows.append(_row(name, capacity + excess, capacity, excess))
        return Table(
            ["overloaded link", "load", "capacity", "over by"], rows, _more(self.overloads)
        )

    def _breach_table(self) -> Table:
        model, rows = self.result.model, []
        for name, breach in list(self.breaches.items())[:_MAX_VIOLATIONS]:
            flow = model.flow_names.index(name)
            limits = model.min_rate[flow], model.max_rate[flow]
            rows.append(_row(name, self.rates[name], *limits, breach))
        header = ["flow out of limits", "rate", "min_rate", "max_rate", "off by"]
        return Table(header, rows, _more(self.breaches))

    def _mover_table(self, title: str, names: list[Name]) -> Table:
        assert self.best is not None and self.changes is not None
        rows = [
            _row(name, self.rates[name], self.best[name], self.changes[name])
            for name in names[:_MAX_MOVERS]
        ]
        return Table([title, "rate", "best rate", "change in utility"], rows)


def _row(name: Name, *numbers: float) -> list[str]:
    return [plain(name), *(f"{number:.6g}" for number in numbers)]


def _more(violations: dict[Name, float]) -> str:
    hidden = len(violations) - _MAX_VIOLATIONS
    return f"... and {hidden:,} more" if hidden > 0 else ""


def _finite(number: float) -> float | None:
    return number if math.isfinite(number) else None
