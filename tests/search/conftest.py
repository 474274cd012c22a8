import pytest

from tests.search import helpers


@pytest.fixture
def tree_alone(monkeypatch):
    """The compiled tree, with no other engine to answer for it."""
    helpers.compiled()
    monkeypatch.setattr("polynum.search.schedule.ENGINES", ())
