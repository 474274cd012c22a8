"""The instances of a sweep: random families, model files, and problems from a script."""

import inspect
import os
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from polynum.bench.instances import families
from polynum.bench.instances.backbones import all_pairs
from polynum.bench.instances.families import Instance
from polynum.common.names import suggestion
from polynum.common.options import require_count
from polynum.errors import ModelError
from polynum.loading import load
from polynum.problem import Problem


def _loaded(n: int, seed: int = 0, *, paths: int = 4) -> Instance:
    """The greatest total flow of `families.loaded`, for which n counts nodes."""
    graph, demands = families.loaded(n, seed)
    routing, flow_of, wanted = all_pairs(graph, demands, paths)
    capacity = np.array([size for *_, size in graph.to_directed().edges(data="capacity")])
    linear = "Linear", {"weight": np.ones(len(wanted))}
    return Instance(routing, capacity, [linear], flow_of, max_rate=wanted)


# Each family with its default size.
FAMILIES: dict[str, tuple[Callable[..., Instance], int]] = {
    "admission": (families.admission, 50),
    "bernoulli": (families.bernoulli, 100),
    "calls": (families.calls, 2000),
    "ladders": (families.ladders, 2000),
    "loaded": (_loaded, 30),
    "ring": (families.ring, 30),
    "sigmoids": (families.sigmoids, 20),
    "squares": (families.squares, 20),
    "tight_ring": (families.tight_ring, 30),
    "videos": (families.videos, 2000),
    "zymnis": (families.zymnis, 1000),
}


@dataclass(frozen=True)
class Case:
    """A named instance of a sweep.

    Attributes:
        name: What its rows are called.
        source: A `Problem`, or a function that makes one in the worker. The function's time counts
            as building. If it returns a family's `Instance`, only `Instance.problem()` does.

    Examples:
        >>> from polynum import bench
        >>> bench.Case("video", lambda: pn.load("video.toml")).name
        'video'
    """

    name: str
    source: Problem | Callable[[], Problem | Instance]


def family(
    name: str, size: int | None = None, *, seeds: int | Iterable[int] = 1, **options: Any
) -> list[Case]:
    """Random instances for a sweep, which each worker draws for itself.

    Args:
        name: That of a function in `families`.
        size: The number of flows, or of nodes for "loaded"; by default the family's usual one.
        seeds: The seeds, or how many to take from 0 on.
        **options: The function's other arguments.

    Returns:
        One case for each seed.

    Examples:
        >>> from polynum import bench
        >>> [case.name for case in bench.family("calls", 500, seeds=2, paths=4)]
        ['calls(500, seed=0, paths=4)', 'calls(500, seed=1, paths=4)']
    """
    if name not in FAMILIES:
        advice = suggestion(name, FAMILIES) or f"; the families are {', '.join(FAMILIES)}"
        raise ModelError(f"unknown family {name!r}{advice}")
    draw, usual = FAMILIES[name]
    size = _whole(usual if size is None else size, "size", least=1)
    known = [option for option in inspect.signature(draw).parameters if option not in ("n", "seed")]
    for option in options.keys() - known:
        has = f"its options are {', '.join(known)}" if known else "it has none"
        raise ModelError(f"the family {name} has no option {option!r}; {has}")
    _check_options(name, size, options)
    if not isinstance(seeds, Iterable):
        seeds = range(_whole(seeds, "seeds", least=1))
    shown = "".join(f", {option}={value}" for option, value in sorted(options.items()))
    return [
        Case(f"{name}({size}, seed={seed}{shown})", partial(draw, n=size, seed=seed, **options))
        for seed in (_whole(seed, "a seed", least=0) for seed in seeds)
    ]


def _check_options(name: str, size: int, options: dict[str, Any]) -> None:
    if name in ("sigmoids", "squares"):
        if options.get("links") is None:
            _whole(size, f"the size of {name}, whose routes cross 3 of size/2 links,", least=6)
        else:
            _whole(options["links"], "links", least=3)
    if name == "loaded":
        _whole(size, "the size of loaded, which counts nodes,", least=2)
    for option in ("hops", "paths"):
        _whole(options.get(option, 1), option, least=1)
    if not hasattr(network := options.get("network", 2), "edges"):
        _whole(network, "network, unless it is a networkx graph,", least=2)
    if (shape := options.get("shape", "random")) not in ("random", "ring", "local"):
        raise ModelError(f"shape is 'random', 'ring' or 'local', not {shape!r}")
    elastic = options.get("elastic", 0)
    if not isinstance(elastic, int | float) or not 0 <= elastic < 1:
        raise ModelError(f"elastic is a share from 0 to below 1, not {elastic!r}")


def _whole(number: Any, what: str, least: int) -> int:
    return require_count(what, number, least, error=ModelError)


def as_cases(instances: Any) -> list[Case]:
    """Cases with distinct names. Files are read here, so that workers need no shared disk."""
    if isinstance(instances, Mapping):
        cases = [Case(str(name), _case(entry, 0).source) for name, entry in instances.items()]
    else:
        several = isinstance(instances, Iterable) and not isinstance(instances, str)
        entries = instances if several else [instances]
        cases = [_case(entry, number) for number, entry in enumerate(entries)]
    if not cases:
        raise ModelError("a sweep needs at least one instance")
    name, count = Counter(case.name for case in cases).most_common(1)[0]
    if count > 1:
        raise ModelError(f"{count} instances are named {name!r}")
    return cases


def _case(entry: Any, number: int) -> Case:
    if isinstance(entry, Case):
        return entry
    if isinstance(entry, str | os.PathLike):
        return Case(os.fspath(entry), load(entry))
    if isinstance(entry, Instance):
        entry = entry.problem()
    if isinstance(entry, Problem) or callable(entry):
        return Case(f"problem {number}", entry)
    raise ModelError(f"an instance is a Problem, a model file or a Case, not {entry!r:.60}")
