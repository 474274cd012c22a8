"""What a user declares, and its checks: links, flows and their utilities."""

from polynum.model.model import Model
from polynum.model.parts import Flow, Layout, Link

__all__ = ["Flow", "Layout", "Link", "Model"]
