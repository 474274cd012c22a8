import pytest

from tests.search import helpers


@pytest.fixture
def tree_alone(monkeypatch):
    """The compiled tree, with no other member of the portfolio to answer for it."""
    helpers.compiled()
    for engines in ("LEADING", "JOINING"):
        monkeypatch.setattr(f"polynum.search.portfolio.{engines}", ())
