"""The arguments that several subcommands take."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from polynum import formats
from polynum.program.presolve import PresolvedModel


class Option(NamedTuple):
    """How a subcommand's parameter reads in the help."""

    help: str
    metavar: str = ""


Argument = Option  # the signature tells which parameters are positional

ModelFile = Annotated[
    Path,
    Argument(
        metavar="MODEL",
        help="A model (.toml, .json, .npz), a CSV table of links, or a topology"
        " (GML, GraphML, SNDlib, node-link JSON).",
    ),
]
Flows = Annotated[
    Path | None, Option(metavar="FLOWS.csv", help="The table of flows for a table of links.")
]
Utility = Annotated[
    str | None,
    Option(metavar="FORMULA", help="For flows that have none: a formula in x, and in demand."),
]
DefaultCapacity = Annotated[
    str | None, Option(metavar="C", help='For links that have none: 1000, or "1 Gbit/s".')
]
Unit = Annotated[
    str | None,
    Option(metavar="UNIT", help="The unit of rates and capacities. Default: Mbit/s."),
]
Paths = Annotated[
    int | None, Option(metavar="K", help="Give each flow of a topology its K shortest paths.")
]
Encoding = Annotated[
    str | None, Option(metavar="NAME", help="The code page of files not in Unicode, as in cp1251.")
]
Json = Annotated[bool, Option(help="Print everything, as one JSON object.")]
Gap = Annotated[
    float, Option(metavar="G", help="Stop when bound and value are this close, relatively.")
]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Stop then, with the best rates and bound so far.")
]


@dataclass(frozen=True)
class Input:
    """A model's file and the options for reading it."""

    model: ModelFile
    flows: Flows = None
    utility: Utility = None
    default_capacity: DefaultCapacity = None
    unit: Unit = None
    paths: Paths = None
    encoding: Encoding = None

    def load(self) -> PresolvedModel:
        options = dict(vars(self))
        return formats.load(options.pop("model"), **options)
