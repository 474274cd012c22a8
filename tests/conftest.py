import json
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"


@pytest.fixture(scope="session")
def expected():
    """The known answers of the cases, by name."""
    return json.loads((CASES / "expected.json").read_text())
