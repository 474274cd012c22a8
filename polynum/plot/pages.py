"""All pictures of a result on one page, and pictures as files."""

import io
import os
from pathlib import Path

import matplotlib
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from polynum.common.files import write_atomically
from polynum.common.threads import turn
from polynum.errors import PolynumError
from polynum.plot import style
from polynum.plot.convergence import degrees, history
from polynum.plot.curves import utilities
from polynum.plot.links import network
from polynum.program.presolve import PresolvedModel
from polynum.result import Result


def overview(result: Result, *, topology: PresolvedModel | None = None) -> Figure:
    """Loads, prices, the utility curves, and the bound against time or a hierarchy's degree."""
    style.rates_of(result)
    page = style.page(8.4, 7)
    parts = page.subfigures(2, 1, squeeze=False, height_ratios=(4, 3))
    top, bottom = (part.subplots(1, 2) for part in parts.flat)
    network(result, "load", topology=topology, ax=top[0])
    network(result, "price", topology=topology, ax=top[1])
    utilities(result, ax=bottom[0])
    if any(step.degree is not None for step in result.history):
        degrees(result, ax=bottom[1])
    else:
        history(result, ax=bottom[1])
    numbers = f"value {result.value:.7g}, bound {result.bound:.7g}"
    page.suptitle(f"{result.status.capitalize()} by {result.method}: {numbers}", fontsize=10)
    return page


def save(picture: Result | Figure, path: str | os.PathLike[str]) -> None:
    """Write a figure, or a result's overview, in the format that the file's suffix names."""
    kind = Path(path).suffix.lower().removeprefix(".")
    if kind not in FigureCanvasBase.get_supported_filetypes():
        raise PolynumError(f"cannot draw {os.fspath(path)}: end its name in .png, .pdf or .svg")
    figure, content = picture if isinstance(picture, Figure) else overview(picture), io.BytesIO()
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    fonts = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
    with turn("matplotlib"), matplotlib.rc_context(fonts):
        figure.savefig(content, format=kind, dpi=200)
    write_atomically(path, content.getvalue())
