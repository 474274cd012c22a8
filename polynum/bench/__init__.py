"""Compare methods, other solvers and your own heuristics against proved bounds."""

from polynum.bench import families
from polynum.bench.cases import Case, family, paper_examples
from polynum.bench.rows import Outcome, Row
from polynum.bench.runs import Runs
from polynum.bench.sweeping import sweep

__all__ = ["Case", "Outcome", "Row", "Runs", "families", "family", "paper_examples", "sweep"]
