"""Compare methods, other solvers and your own heuristics against proved bounds."""

from polynum.bench.instances import families
from polynum.bench.instances.cases import Case, family
from polynum.bench.instances.paper import paper_examples
from polynum.bench.rows import Outcome, Row
from polynum.bench.runs import Runs
from polynum.bench.sweeping import sweep

__all__ = ["Case", "Outcome", "Row", "Runs", "families", "family", "paper_examples", "sweep"]
