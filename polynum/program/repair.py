"""The feasible path rates: whether there are any, and the way back to them from nearby."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Floats, Ints, Sparse, exact
from polynum.common.linear_programs import equilibrate, is_out_of_time, maximize, typical_sizes
from polynum.model.network import Network
from polynum.program.propagation import Box, Obstacle, load_range

_OVERLOAD = 1e-12  # of a capacity; users are promised 1e-9
_CANCELLATION = 4e-15  # of the terms of a signed row
_NOISE = 1e-13  # of a rate's typical size
_MAX_PROJECTIONS, _MAX_FLUSHES = 4, 50


class Region:
    """The rows are the links, then the maximum and the minimum rates of multipath flows."""

    def __init__(self, network: Network, box: Box) -> None:
        self.network, self.low, self.high = network, box.low, box.high
        self._rate_high, split = box.rate_high, network.split_flows
        self._floored = split[network.min_rate[split] > 0]
        self.signed = network.signed or len(self._floored) > 0
        self._whole = self

    @cached_property
    def matrix(self) -> Sparse:
        network, split = self.network, self.network.split_flows
        if not len(split):
            return network.routing
        paths = np.arange(len(network.flow_of), dtype=np.int32)
        sums = sp.csr_array((np.ones(len(paths)), (network.flow_of.astype(np.int32), paths)))
        return sp.vstack([network.routing, sums[split], -sums[self._floored]], format="csr")

    @cached_property
    def limit(self) -> Floats:
        network = self.network
        limits = self._rate_high[network.split_flows], -network.min_rate[self._floored]
        return np.concatenate([network.capacity, *limits])

    def within(self, low: Floats, high: Floats) -> "Region":
        """The part of this region in which the path rates keep to narrower intervals."""
        high = np.maximum(np.minimum(self.high, high), self.low)
        part = Region(self.network, Box(np.clip(low, self.low, high), high, self._rate_high))
        part.matrix, part.limit, part._whole = self.matrix, self.limit, self._whole
        return part

    def on_chosen_paths(self, rates: Floats) -> "Region":
        """The part in which each flow that may not split keeps to its fullest path."""
        network = self.network
        if network.path_start is None or not len(network.unsplittable):
            return self
        rates, flow_of = np.fmax(rates, 0.0), network.flow_of
        fullest = np.maximum.reduceat(rates, network.path_start[:-1])
        tops = np.flatnonzero(rates == fullest[flow_of])
        chosen = tops[np.diff(flow_of[tops], prepend=-1) > 0][network.unsplittable]
        low, high = self.low.copy(), np.where(network.single_path[flow_of], 0.0, np.inf)
        high[np.diff(network.path_start)[flow_of] == 1] = np.inf
        low[chosen], high[chosen] = network.min_rate[network.unsplittable], np.inf
        return self.within(low, high)

    def clip(self, rates: Floats) -> Floats:
        return np.minimum(np.fmax(rates, self.low), self.high)

    def repair(self, rates: Floats) -> Floats | None:
        """Feasible path rates near these, or None if none were found."""
        rates = self.clip(rates)
        excess = self._excess(rates)
        if not self.network.signed and (excess > 0).any():
            rates = self._shrink(rates, excess)
            excess = self._excess(rates)
        if not (excess > 0).any():
            return self._firm(rates)
        if not self.signed or self._has_no_room():
            return None
        for candidate in (self._flush, self._blend, self._project):
            if (moved := candidate(rates)) is not None and self.contains(moved):
                return self._firm(moved)
        if (anchor := self.anchor) is None and is_out_of_time():  # a later call may have more
            del self.anchor, self._interior
        return anchor

    def without_crumbs(self, rates: Floats) -> Floats:
        """Drop each rate that is lost in the rounding of a full row, unless it fits exactly."""
        allowance = self._generous_limit - self.limit
        full = np.flatnonzero(self.matrix @ rates >= self.limit - allowance)
        rows = self.matrix[full]
        row_of = np.repeat(full, np.diff(rows.indptr))
        extra = rows.data * (rates - self.low)[rows.indices]
        crumbs = (extra > 0) & (extra <= 2 * allowance[row_of])
        for row in np.unique(row_of[crumbs]).tolist():
            own = row_of == row
            terms = zip(rows.data[own].tolist(), rates[rows.indices[own]].tolist(), strict=True)
            if sum(exact(use) * exact(rate) for use, rate in terms if rate) > exact(
                self.limit[row]
            ):
                dropped = np.isin(np.arange(len(rates)), rows.indices[own & crumbs])
                rates = np.where(dropped, self.low, rates)
        return rates

    def _has_no_room(self) -> bool:
        """Whether one row alone rules out a narrowed region, which then needs no LP."""
        least = load_range(self.matrix, self.low, self.high)[0]
        return bool((least > self.limit + 1e-9 * np.abs(self.limit) + 1e-9 * np.abs(least)).any())

    def contains(self, rates: Floats) -> bool:
        return not (self._excess(rates) > 0).any()

    def require_feasible(self) -> None:
        """Raise an Obstacle if some prices show that no allocation fits."""
        if not self.signed or self.contains(self.low) or self._interior is None:
            return
        prices = self._interior[1]
        used = np.flatnonzero(prices)
        rows, limit = self.matrix[used], self.limit[used]
        charge, size = prices[used] @ rows, prices[used] @ abs(rows)
        charge[np.abs(charge) <= 8 * EPS * size] = 0.0
        cheapest = np.where(charge < 0, self.high, self.low)
        noise = 1e-12 * (size @ np.abs(cheapest) + prices[used] @ np.abs(limit))
        if charge @ cheapest > prices[used] @ limit + noise:
            raise Obstacle("infeasible", f"no allocation satisfies {self._describe(used)} at once")

    @cached_property
    def anchor(self) -> Floats | None:
        """A feasible allocation, with slack on every row if there is one."""
        if self._interior is None:
            return self.low if self.contains(self.low) else None
        point: Floats | None = self._interior[0]
        if point is not None and not self.contains(point):
            point = self._project(self._flush(point))
        return point if point is not None and self.contains(point) else None

    def _describe(self, rows: Ints) -> str:
        links, flows = self.network.link_names, self.network.flow_names
        row_flows = np.concatenate([self.network.split_flows, self._floored])
        names = [
            f"link {links[row]!r}"
            if row < len(links)
            else f"the rate limit of flow {flows[row_flows[row - len(links)]]!r}"
            for row in rows[:8]
        ]
        return " and ".join(names) + (f" and {len(rows) - 8} more" if len(rows) > 8 else "")

    def _excess(self, rates: Floats) -> Floats:
        excess = self.matrix @ rates - self._whole._generous_limit
        if self.signed:
            excess -= _CANCELLATION * (self._whole._absolute @ rates)
        return np.asarray(excess)

    @cached_property
    def _generous_limit(self) -> Floats:
        """Only the rounding of a row's sum may overload it: any more could earn a step."""
        share = np.minimum((np.diff(self.matrix.indptr) + 8) * EPS, _OVERLOAD)
        return np.asarray(self.limit + share * np.abs(self.limit))

    @cached_property
    def _absolute(self) -> Sparse:
        return abs(self.matrix)

    @cached_property
    def _sizes(self) -> Floats:
        return typical_sizes(self.matrix, self.limit, self.low, self.high)

    @cached_property
    def _fillable(self) -> Ints:
        greatest = load_range(self.matrix, self.low, self.high)[1]
        return np.flatnonzero(greatest > self.limit)

    def shrink(self, rates: Floats) -> Floats:
        """Divide each path's rate above its minimum by the worst overload on the path."""
        return self._shrink(rates, self._excess(rates))

    def _shrink(self, rates: Floats, excess: Floats) -> Floats:
        overloaded = np.flatnonzero((excess > 0) & (self.limit >= 0))
        rows, extra = self.matrix[overloaded], rates - self.low
        room = np.maximum(self.limit[overloaded] - rows @ self.low, 0.0)
        share = np.ones(len(rates))
        fits = room / np.maximum(rows @ extra, 1e-300)
        np.minimum.at(share, rows.indices, np.repeat(fits, np.diff(rows.indptr)))
        return np.where(share < 1, self.low + share * extra, rates)

    def _firm(self, rates: Floats) -> Floats:
        """Step back from a row whose terms dwarf its capacity, and whose rounding overloads it."""
        if not self.signed:
            return rates
        load = self.matrix @ rates
        over = (load - self.limit > 1e-10 * np.abs(self.limit)) & (self.limit != 0)
        if not over.any() or self.anchor is None:
            return rates
        needed = load - self.limit + _CANCELLATION * (self._absolute @ rates)
        relief = load - self.matrix @ self.anchor
        over &= needed < 0.5 * relief  # an equality has no relief, and keeps its rounding
        moved = rates + (needed[over] / relief[over]).max(initial=0.0) * (self.anchor - rates)
        return moved if self.contains(moved) else rates

    def _flush(self, rates: Floats) -> Floats:
        """Zero the rates that are only a solver's noise, which a row of nothing else can't bear."""
        noise = rates - self.low < _NOISE * self._sizes
        for _ in range(_MAX_FLUSHES):
            loads = self.matrix[self._excess(rates) > 0].maximum(0).sum(axis=0) > 0
            if not (spoiling := noise & loads & (rates > self.low)).any():
                break
            rates = np.where(spoiling, self.low, rates)
        return rates

    def _blend(self, rates: Floats) -> Floats | None:
        """A short move toward the anchor, if one is enough."""
        if self.anchor is None:
            return None
        load, over = self.matrix @ rates, self._excess(rates) > 0
        relief = (load - self.matrix @ self.anchor)[over]
        needed = (load - self.limit)[over]
        if not (needed <= 1e-3 * relief).all():
            return None
        return np.asarray(rates + (needed / relief).max() * (self.anchor - rates))

    def _project(self, rates: Floats) -> Floats | None:
        """The least relative change that fits. Each round works at the size of what is left."""
        rows = self.matrix[self._fillable]
        scaled, row_sizes = equilibrate(rows, self._sizes)
        both_ways = sp.hstack([scaled, -scaled], format="csr")
        for _ in range(_MAX_PROJECTIONS):
            excess, overload = self._excess(rates), rows @ rates - self.limit[self._fillable]
            allowance = overload - excess[self._fillable]
            slack = (0.25 * allowance - overload) / row_sizes
            zoom = -slack.min(initial=0.0)
            if not (excess > 0).any() or zoom <= 0:
                break
            above = (rates - self.low) / self._sizes
            room = np.concatenate([(self.high - rates) / self._sizes, above]) / zoom
            cost = np.concatenate([np.ones(len(rates)), 1 / np.clip(above, 1e-6, 1)])
            limit, room = np.minimum(slack / zoom, 1e9), np.minimum(room, 1e8)
            found = maximize(-cost, both_ways, limit, np.zeros(len(room)), room)
            if found is None:
                return None
            up, down = np.split(found.point, 2)
            rates = self._flush(self.clip(rates + zoom * self._sizes * (up - down)))
        return rates

    @cached_property
    def _interior(self) -> tuple[Floats, Floats] | None:
        """The point whose least slack is greatest, and the rows' prices there."""
        if not self.signed:
            return None
        scaled, row_sizes = equilibrate(self.matrix[self._fillable], self._sizes)
        count = len(self.low)
        found = maximize(
            np.append(np.zeros(count), 1.0),
            sp.hstack([scaled, np.ones((len(row_sizes), 1))], format="csr"),
            self.limit[self._fillable] / row_sizes,
            np.append(self.low / self._sizes, -np.inf),
            np.append(self.high / self._sizes, 1.0),
        )
        if found is None:
            return None
        prices = np.zeros(len(self.limit))
        prices[self._fillable] = np.where(found.prices > 1e-12, found.prices, 0.0) / row_sizes
        return np.clip(found.point[:count] * self._sizes, self.low, self.high), prices
