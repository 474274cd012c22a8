import re
import runpy
from pathlib import Path

import pytest

from polynum.bench import paper_examples

SCRIPT = Path(__file__).parents[2] / "examples" / "fazel_chiang.py"
CASES = ["1", "2-unit", "2", "3", "4", "5-ring-25", "5-ring", "6-small", "6-large", "6-weighted"]


@pytest.mark.slow
def test_the_papers_table(capsys, expected):
    runpy.run_path(str(SCRIPT), run_name="__main__")
    rows = capsys.readouterr().out.splitlines()[1:-2]
    ring = next(case.source for case in paper_examples() if case.name == "example-5-ring-25")
    expected = expected | {"example-5-ring-25": {"value": ring.solve("branch-and-bound").value}}
    for row, name in zip(rows, CASES, strict=True):
        proved = [float(value) for value in re.findall(r"(\S+) \(D=\d\)", row)]
        assert proved == pytest.approx([expected[f"example-{name}"]["value"]] * 3, rel=1e-6)
    assert rows[-1].endswith("(0, 9, 10) (9, 0, 1)")
