"""What a workbook holds beside its values, its limits, and formats that are not read."""

import time
import tracemalloc
import zipfile

import openpyxl
import pytest

import polynum as pn
from polynum.formats.text import limits
from tests.formats.helpers import capacities, refusal, write
from tests.formats.layouts import edit_xml, save_workbook
from tests.formats.test_demands import EDGES, load, traffic

SHEET = "xl/worksheets/sheet2.xml"
ROWS = [["source", "target", "capacity"], ["A", "B", 10], ["B", "C", 20]]

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read(path):
    return capacities(pn.load(path, utility="x"))


def test_a_result_that_was_never_computed_is_not_read(tmp_path):
    def saved(result, rows=(*ROWS[:2], ["B", "C", "=2*C2"])):
        path = save_workbook(tmp_path / "a.xlsx", Links=rows)
        return edit_xml(path, SHEET, r"<v ?/>|<v></v>", f"<v>{result}</v>")

    assert "sheet 'Links': cell C3 is a spreadsheet formula with no" in refusal(read, saved(0))
    assert read(saved(20))["B->C"] == 20
    assert read(edit_xml(saved(0), "xl/workbook.xml", 'fullCalcOnLoad="1"', ""))["B->C"] == 0
    assert read(saved(0, [*ROWS, ["Total", None, "=SUM(C2:C3)"]]))["B->C"] == 20
    assert "cell A3" in refusal(read, saved(0, [*ROWS[:2], ["=B2", "C", 1]]))
    for matrix, cell in (
        ([[None, "A", "B"], ["A", 0, "=1+1"]], "C2"),
        ([[None, "=A2"], ["A", 0]], "B1"),
    ):
        demands = edit_xml(saved(0, matrix), SHEET, "<f>", "<f>0+")
        assert f"cell {cell}" in refusal(pn.load, write(tmp_path, "e.csv", EDGES), demands=demands)


def test_formats_merged_headings_and_hidden_rows(tmp_path):
    rows = [["From", "To", "Capacity"], [None, None, "kbit/s"], *ROWS[1:], ["C", "D"]]
    book = openpyxl.load_workbook(path := save_workbook(tmp_path / "a.xlsx", Links=rows))
    sheet = book["Links"]
    for cells in ("A1:A2", "B1:B2", "C4:C5"):
        sheet.merge_cells(cells)
    sheet["C3"].number_format = '0.0 "Mbit/s"'
    sheet.row_dimensions[4].hidden = True
    book.save(path)
    with pytest.warns(UserWarning, match=r"read 1 hidden row too \(first on line 4\)"):
        assert list(read(path).values())[::2] == [10_000, 20, 20]


@pytest.mark.parametrize(
    "part", [SHEET, "xl/sharedStrings.xml", "xl/workbook.xml", "xl/styles.xml"]
)
def test_an_entity_is_refused_in_any_part(tmp_path, part):
    path = save_workbook(tmp_path / "a.xlsx", Links=ROWS)
    with zipfile.ZipFile(path, "a") as archive:
        if part not in archive.namelist():
            archive.writestr(part, "<sst/>")
    edit_xml(path, part, r"\A(<\?.*?\?>\s*)?", '<!DOCTYPE a [<!ENTITY city "Oslo">]>')
    assert f"{part}: line 1: the XML entity 'city' is not expanded" in refusal(read, path)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("<row>" + "<c/>" * 60_000 + "</row>", "50,000 cells"),
        ("<row>" + "<c/>" * 20_000 + "</row>", "16,384 columns"),
        ('<row><c r="XFD1"/></row>' * 10, "50,000 cells"),
        ('<row r="2000000000"/>', "1,048,576 rows"),
        ("<a>" * 100, "limit of 64"),
        ("<a/>" * 2000, "1,000 elements"),
    ],
    ids=range(6),
)
def test_an_oversized_workbook_is_refused_before_it_is_built(tmp_path, monkeypatch, rows, words):
    path = save_workbook(tmp_path / "a.xlsx", Links=ROWS)
    edit_xml(path, SHEET, "</sheetData>", rows + "</sheetData>")
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 50_000)
    monkeypatch.setattr(limits, "MAX_OTHER_ELEMENTS", 1000)
    monkeypatch.setattr(openpyxl, "load_workbook", None)
    assert words in refusal(read, path)


def test_a_wide_table_takes_no_more_memory_than_its_cells(tmp_path):
    header = "source,target,demand," + ",".join(f"c{k}" for k in range(3000))
    tracemalloc.start()
    model = load(tmp_path, demands=header + "\nA,B,1" * 3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (sum(traffic(model).values()), peak < 3000**2 * 4) == (3000, True)
    start = time.process_time()
    for text in (header + ",c" * 500_000 + "\nA,B,1", EDGES + "A,B" + ",1" * 500_000):
        assert "limit of 16,384 columns" in refusal(read, write(tmp_path, "wide.csv", text))
        assert "limit of 16,384 columns" in refusal(load, tmp_path, demands=text)
    assert time.process_time() - start < 10


@pytest.mark.parametrize(
    ("name", "content", "kind"),
    [
        ("a.h5", b"\x89HDF\r\n\x1a\n\0\0\0\0\x08\x08", "an HDF5 file"),
        ("a.dot", '// core\nstrict digraph "my net" {\n a -> b [capacity=1]\n}', "Graphviz DOT"),
        ("a.txt", "graph {\n graph [rankdir=LR]\n a -- b\n}", "Graphviz DOT"),
        ("a.xml", '<network version="5"><node id="1"/><layer id="0"/></network>', "a Net2Plan"),
        (
            "a.csv",
            "INTERFACES_TABLE\nnode_object_name\tremote_node_object_name\tcapacity\nA\tB\t1\n\n"
            "DEMANDS_TABLE\nsource\tdest\ttraffic\nA\tB\t1\n",
            "a pyNTM model",
        ),
        ("a.yaml", "nodes:\n  - A\n", "YAML"),
        ("a.csv.gz", b"\x1f\x8b\x08", "a file compressed with gzip"),
    ],
    ids=range(7),
)
def test_a_format_that_is_not_read_is_named(tmp_path, name, content, kind):
    path, edges = write(tmp_path, name, content), write(tmp_path, "e.csv", EDGES)
    for message in (refusal(read, path), refusal(pn.load, edges, demands=path)):
        assert f"this is {kind}" in message and "polynum does not read" in message
