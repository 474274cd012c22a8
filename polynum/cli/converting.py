"""`polynum convert`."""

from pathlib import Path
from typing import Annotated

from polynum import formats
from polynum.cli import console, options
from polynum.common.progress import status_line
from polynum.formats.text.messages import count
from polynum.report import plain


def convert(
    source: options.Input,
    *,
    output: Annotated[
        Path,
        options.Option(
            metavar="MODEL.toml", help="The file to write: .toml, .json, .npz or .xlsx."
        ),
    ],
) -> None:
    """Save any input as a model file, with its capacities, routes and utilities spelled out."""
    console.check_outputs([output], inputs=source.files)
    if output.suffix.lower() not in formats.MODEL_SUFFIXES:
        suffixes = ", ".join(formats.MODEL_SUFFIXES)
        raise console.UsageError(f"cannot write {output}: end its name in one of {suffixes}")
    loaded = source.load()
    with status_line() as show:
        show(f"writing {output.name}")
        formats.save(loaded, output)
    sizes = count(len(loaded.flow_names), "flow"), count(len(loaded.link_names), "link")
    print(f"wrote {plain(output, limit=None)}: {sizes[0]} on {sizes[1]}")
