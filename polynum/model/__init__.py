"""The model: links, flows and utilities, and the standard form that methods solve."""

from polynum.model.model import Model
from polynum.model.names import Names
from polynum.model.objective import Objective
from polynum.model.parts import Flow, Layout, Link
from polynum.model.program import Program

__all__ = ["Flow", "Layout", "Link", "Model", "Names", "Objective", "Program"]
