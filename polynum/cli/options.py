"""The arguments that several subcommands take."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, NamedTuple

from polynum import formats
from polynum.problem import Problem


class Option(NamedTuple):
    """How a subcommand's parameter reads in the help."""

    help: str
    metavar: str = ""


Argument = Option  # the signature tells which parameters are positional

ModelFile = Annotated[
    Path,
    Argument(
        metavar="MODEL",
        help="A model (.toml, .json, .npz, .xlsx), a table of links, or a topology: an edge list"
        " (source,target,capacity), GML, GraphML, SNDlib, Repetita or node-link JSON.",
    ),
]
Flows = Annotated[
    Path | None, Option(metavar="FLOWS.csv", help="The table of flows for a table of links.")
]
Utility = Annotated[
    str | None,
    Option(
        metavar="FORMULA",
        help="For flows that have none: a formula in x and demand, or a class such as"
        " 'Steps([1, 4], [5, 7])'.",
    ),
]
DefaultCapacity = Annotated[
    str | None, Option(metavar="C", help='For links that have none: 1000, or "1 Gbit/s".')
]
Unit = Annotated[
    str | None,
    Option(metavar="UNIT", help="The unit of rates and capacities. Default: Mbit/s."),
]
Demands = Annotated[
    Path | None,
    Option(metavar="FILE", help="The traffic on a topology: a matrix, or source,target,demand."),
]
Paths = Annotated[
    str | None,
    Option(
        metavar="K|any",
        help="Give each flow of a topology its K shortest paths, or any path. Default: ECMP.",
    ),
]
Disjoint = Annotated[bool, Option(help="With --paths K: up to K paths that share no link.")]
Weight = Annotated[
    str | None, Option(metavar="NAME", help="Route by this column or attribute, in place of hops.")
]
ParallelLinks = Annotated[
    str | None,
    Option(
        metavar="bundle|separate",
        help="Parallel edges are one link, or each is a link and a next hop. Default: bundle,"
        " but separate for Repetita.",
    ),
]
SinglePath = Annotated[bool, Option(help="Each flow uses only one of its paths.")]
MaxMin = Annotated[
    bool, Option(help="Make the least utility greatest, then the next least, and so on.")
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
class Reading:
    """The options for reading a model."""

    flows: Flows = None
    demands: Demands = None
    utility: Utility = None
    max_min: MaxMin = False
    default_capacity: DefaultCapacity = None
    unit: Unit = None
    paths: Paths = None
    disjoint: Disjoint = False
    weight: Weight = None
    parallel_links: ParallelLinks = None
    single_path: SinglePath = False
    encoding: Encoding = None

    def load(self, model: Path | str, purpose: str = "utility") -> Problem:
        options = dict(vars(self), purpose=purpose)
        if self.paths is not None:
            word = self.paths.strip().lower()
            options["paths"] = int(word) if re.fullmatch(r"[-+]?[0-9]{1,18}", word) else word
        return Problem.of(formats.load(model, **options))


@dataclass(frozen=True)
class Input:
    """A model's file and the options for reading it."""

    model: ModelFile
    reading: Reading

    @property
    def files(self) -> list[Path | None]:
        return [self.model, self.reading.flows, self.reading.demands]

    def load(self, purpose: str = "utility") -> Problem:
        return self.reading.load(self.model, purpose)
