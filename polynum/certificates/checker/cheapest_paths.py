"""The price of each flow's cheapest path, in exact numbers.

A link with no capacity is closed: no path over it can carry anything.
"""

import heapq

from flint import fmpq, fmpz

from polynum.certificates.checker.box import read_prices
from polynum.certificates.checker.form import Form
from polynum.certificates.checker.intervals import End, Rational
from polynum.errors import CertificateError


def link_prices(listed: object, form: Form) -> list[Rational]:
    prices = [fmpq(0)] * len(form.link_names)
    for link, price in read_prices(listed, form):
        if link >= len(prices):
            raise CertificateError(f"there is no link {link}")
        prices[link] = price
    return prices


def worth(form: Form, prices: list[Rational]) -> End:
    """What the capacities cost at these prices; None if that is unlimited."""
    priced = [(price, form.capacity[link]) for link, price in enumerate(prices) if price]
    if any(capacity is None for _, capacity in priced):
        return None
    return sum((price * capacity for price, capacity in priced), fmpq(0))


def cheapest(form: Form, prices: list[Rational]) -> list[End]:
    """For each flow; None if all of its paths are closed."""
    if form.link_ends is not None:
        return _in_graph(form, form.link_ends, prices)
    charges = [fmpq(0)] * len(form.trees)
    closed: set[int] = set()
    for link, uses in enumerate(form.uses):
        if any(use < 0 for _, use in uses):
            raise CertificateError(f"{form.row_name(link)} is used negatively")
        if form.capacity[link] == 0:
            closed.update(path for path, _ in uses)
        for path, use in uses if prices[link] else ():
            charges[path] += prices[link] * use
    return [
        min((charges[path] for path in own if path not in closed), default=None)
        for own in form.paths
    ]


def _in_graph(form: Form, ends: list[tuple[int, int]], prices: list[Rational]) -> list[End]:
    unit = fmpz(1)
    for price in prices:
        unit = unit.lcm(price.q)
    leaving: dict[int, list[tuple[int, int]]] = {}
    for link, (tail, head) in enumerate(ends):
        if form.capacity[link] != 0:
            leaving.setdefault(tail, []).append((head, int((prices[link] * unit).p)))
    flows_from: dict[int, list[int]] = {}
    for flow, (source, _) in enumerate(form.flow_ends):
        flows_from.setdefault(source, []).append(flow)
    found: list[End] = [None] * len(form.flow_ends)
    for source, flows in flows_from.items():
        distance = _distances(leaving, source)
        for flow in flows:
            if (target := form.flow_ends[flow][1]) in distance:
                found[flow] = fmpq(distance[target], unit)
    return found


def _distances(leaving: dict[int, list[tuple[int, int]]], source: int) -> dict[int, int]:
    """Dijkstra's algorithm."""
    distance: dict[int, int] = {}
    queue = [(0, source)]
    while queue:
        length, node = heapq.heappop(queue)
        if node not in distance:
            distance[node] = length
            for head, price in leaving.get(node, ()):
                if head not in distance:
                    heapq.heappush(queue, (length + price, head))
    return distance
