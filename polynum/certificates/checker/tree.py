"""Checking a tree of boxes. `certificates/tree_proof.py` defines the steps."""

from collections.abc import Generator
from typing import Any, NamedTuple

from polynum.certificates.checker import reading
from polynum.certificates.checker.box import Box, Lagrangian, read_prices, refutes
from polynum.certificates.checker.intervals import INFINITY, Ball, End, Rational, up
from polynum.errors import CertificateError

# For each kind of step: how many proofs it asks for, and the fields that follow its name.
STEPS = {
    "leaf": (0, ("prices",)),
    "empty": (0, ("prices",)),
    "split": (2, ("column", "point")),
    "twin-split": (2, ("column", "point")),
    "part": (2, ("group",)),
    "row-upper": (1, ("column", "point", "row")),
    "row-lower": (1, ("column", "point", "row")),
    "cut-upper": (1, ("column", "point", "prices")),
    "cut-lower": (1, ("column", "point", "prices")),
}


class _Step(NamedTuple):
    kind: str
    column: int = -1
    point: Rational = None
    row: int = -1
    prices: int = -1
    group: Any = None


def tree_bound(box: Box, proof: object) -> Ball:
    """The bound that the proof gives on the box."""
    return _Walk(box, proof).run()


class _Walk:
    def __init__(self, box: Box, proof: object) -> None:
        self.box, self.form = box, box.form
        _, prices, steps = reading.fields(proof, "kind", "prices", "steps")
        self.prices = []
        for number, entry in enumerate(reading.items(prices)):
            with reading.within(f"prices {number}"):
                self.prices.append(read_prices(entry, self.form))
        self.counts = {
            "column": len(self.form.trees),
            "row": len(self.form.rows),
            "prices": len(self.prices),
        }
        self.steps = self._read_steps(reading.items(steps))
        self.position = -1
        self.scope = set(range(len(self.form.trees)))
        self.trail: list[tuple[list[End], int, End]] = []

    def _read_steps(self, entries: list[Any]) -> list[_Step]:
        steps, wanted, points = [], 1, reading.Summands()
        try:
            for entry in entries:
                if not wanted:
                    raise CertificateError("it follows the end of the tree")
                steps.append(self._read_step(reading.items(entry), points))
                wanted += STEPS[steps[-1].kind][0] - 1
        except CertificateError as error:
            raise CertificateError(f"step {len(steps)}: {error}") from None
        if wanted:
            raise CertificateError(f"step {len(steps)}: the steps end before each box has a proof")
        return steps

    def _read_step(self, entry: list[Any], points: reading.Summands) -> _Step:
        kind = entry[0] if entry else None
        if not isinstance(kind, str) or kind not in STEPS:
            raise CertificateError(f"unknown kind of step {reading.shown(kind)}")
        names = STEPS[kind][1]
        given = dict(zip(names, reading.items(entry, 1 + len(names))[1:], strict=True))
        for name, value in given.items():
            if name == "point":
                given[name] = points.read(value)
            elif name == "group":
                columns = self.counts["column"]
                given[name] = {reading.index(j, columns, "column") for j in reading.items(value)}
            else:
                given[name] = reading.index(value, self.counts[name], name)
        return _Step(kind, **given)

    def run(self) -> Ball:
        """Drive `_proof`, whose subproofs may nest deeper than Python's stack allows."""
        stack, bound = [self._proof()], None
        try:
            while stack:
                try:
                    stack[-1].send(bound)
                except StopIteration as done:
                    stack.pop()
                    bound = done.value
                else:
                    stack.append(self._proof())
                    bound = None
        except CertificateError as error:
            step = self.steps[self.position]
            raise CertificateError(f"step {self.position} ({step.kind}): {error}") from None
        return bound

    def _proof(self) -> Generator[None, Ball, Ball]:
        """The bound of the next proof, with the box left as found. `yield` gets a subproof's."""
        mark, bound = len(self.trail), -INFINITY
        cuts: tuple[int, Lagrangian] | None = None  # a run of cuts evaluates its prices once
        while True:
            step = self._next()
            if step.column < 0:
                last = (
                    (yield from self._parts(step.group)) if step.kind == "part" else self._end(step)
                )
                bound = max(bound, last)
                break
            if step.kind.startswith("cut"):
                if cuts is None or cuts[0] != step.prices:
                    cuts = step.prices, Lagrangian(self.box, self.prices[step.prices], self.scope)
                bound = max(bound, self._cut_off(step, cuts[1]))
            elif step.kind.endswith("split"):
                cuts, before = None, len(self.trail)
                columns = self._twins(step.column) if step.kind == "twin-split" else [step.column]
                if all(self._narrow(column, step.point, upper=True) for column in columns):
                    bound = max(bound, (yield))
                self._restore(before)
            else:
                cuts = None
                self._require_forced(step)
            if not self._narrow(step.column, step.point, upper=step.kind.endswith("upper")):
                break
        self._restore(mark)
        return bound

    def _next(self) -> _Step:
        self.position += 1
        step = self.steps[self.position]
        if step.column >= 0 and step.column not in self.scope:
            raise CertificateError(f"{self.form.column_name(step.column)} is not in this part")
        return step

    def _end(self, step: _Step) -> Ball:
        prices = self.prices[step.prices]
        if step.kind == "leaf":
            return Lagrangian(self.box, prices, self.scope).bound
        if not refutes(self.box, prices):
            raise CertificateError("its prices do not show that the box is infeasible")
        return -INFINITY

    def _parts(self, group: set[int]) -> Generator[None, Ball, Ball]:
        whole = self.scope
        if not group <= whole:
            raise CertificateError("its group has a column that is not in this part")
        self.scope = set(group)
        first = yield
        self.scope = whole
        whole -= group
        second = yield
        whole |= group
        return up(first + second)

    def _twins(self, column: int) -> list[int]:
        """The column, and each other whose rate it could take over by an exchange."""
        lower, upper = self.box.lower, self.box.upper
        if lower[column] is None or upper[column] is None:
            return [column]
        return [
            twin
            for twin in self.form.alike[column]
            if twin in self.scope and lower[twin] is not None and upper[twin] is not None
            if lower[twin] <= lower[column] and upper[twin] <= upper[column]
        ]

    def _cut_off(self, step: _Step, priced: Lagrangian) -> Ball:
        lower, upper = self.box.lower[step.column], self.box.upper[step.column]
        if step.kind == "cut-upper":
            return priced.with_interval(step.column, max(lower, step.point), upper)
        upper = step.point if upper is None else min(upper, step.point)
        return priced.with_interval(step.column, lower, upper)

    def _require_forced(self, step: _Step) -> None:
        row, limit = self.form.rows[step.row], self.form.limit[step.row]
        entry = sum(entry for column, entry in row if column == step.column)
        others = self.box.least(pair for pair in row if pair[0] != step.column)
        right_sign = entry > 0 if step.kind == "row-upper" else entry < 0
        if not right_sign or limit is None or others is None or entry * step.point < limit - others:
            names = self.form.row_name(step.row), self.form.column_name(step.column)
            raise CertificateError("{} does not force this limit on {}".format(*names))

    def _narrow(self, column: int, point: Rational, *, upper: bool) -> bool:
        """Move an end inward. If that leaves nothing, pass over the next proof and say False."""
        ends = self.box.upper if upper else self.box.lower
        old = ends[column]
        self.trail.append((ends, column, old))
        ends[column] = point if old is None else (min if upper else max)(old, point)
        if not self.box.is_empty_at(column):
            return True
        wanted = 1
        while wanted:
            self.position += 1
            wanted += STEPS[self.steps[self.position].kind][0] - 1
        return False

    def _restore(self, mark: int) -> None:
        while len(self.trail) > mark:
            ends, column, old = self.trail.pop()
            ends[column] = old
