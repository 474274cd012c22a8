"""Caps for flows that may always send less: past some rate they gain less than they cost."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from polynum.common.arrays import EPS, Bools, Floats, Ints
from polynum.model.network import Network
from polynum.program.propagation import Box, reach
from polynum.program.unlimited.tails import OVERFLOW, Samples, falls_from, is_below
from polynum.utilities.objective import Objective

_NEGLIGIBLE = 1e-13  # of what a flow has gained: where a saturating utility may stop
_ZOOM = 400
_BATCH = 500_000  # slopes at a time: few calls against little memory


class DominanceCaps(NamedTuple):
    """A cap to try first for each of `flows`. Only those that are `sure` need no more proof."""

    flows: Ints
    caps: Floats
    sure: Bools
    gains: Floats  # about what each flow has gained by its cap


def propose(network: Network, box: Box) -> DominanceCaps:
    """For the unlimited flows on whose rates no other flow leans."""
    flows = _free_to_send_less(network, np.isinf(box.rate_high))
    objective = network.objective.take(flows)
    samples = Samples.of_unlimited(network.objective, network.min_rate, flows)
    caps = _last_gain(network, flows, objective, samples)
    finite = np.where(np.isfinite(caps), caps, samples.rates[:, 0])
    sure = falls_from(objective, caps, _marginal_cost(network, flows, finite[:, None])[:, 0])
    value = objective.value(finite)
    gains = np.abs(value - np.where(np.isfinite(samples.values[:, 0]), samples.values[:, 0], 0.0))
    sure &= _pays_convex_costs(network)[flows]
    return DominanceCaps(flows, finite, sure, np.nan_to_num(gains, posinf=0))


@np.errstate(all="ignore")
def worth_sending(network: Network, box: Box) -> Box:
    """A finite box, cut further for the flows that stop outrunning link costs inside it."""
    flows, caps = (
        _free_to_send_less(network, box.rate_high > network.min_rate),
        box.rate_high.copy(),
    )
    objective = network.objective.take(flows)
    samples = Samples.of(objective, network.min_rate[flows], caps[flows])
    caps[flows] = np.minimum(caps[flows], _last_gain(network, flows, objective, samples))
    return reach(network, caps)


def _free_to_send_less(network: Network, chosen: Bools) -> Ints:
    negative = network.routing < 0
    signed_costs = network.cost_links[negative[network.cost_links].sum(axis=1) > 0]
    entangled = negative.sum(axis=0) + abs(network.routing[signed_costs]).sum(axis=0)
    return np.flatnonzero(chosen & (network.rates_of(entangled) == 0))


def _pays_convex_costs(network: Network) -> Bools:
    """The flows whose links' marginal costs never fall, at any load."""
    known: dict[tuple[str, float], bool] = {}
    doubtful = np.zeros(len(network.capacity))
    for column, link in enumerate(network.cost_links.tolist()):
        key = network.costs[link], float(network.capacity[link])
        if key not in known:
            known[key] = is_below(network.cost_utilities.tree(column), 2, 0.0, max(key[1], 0.0), 0)
        doubtful[link] = not known[key]
    return np.asarray(network.rates_of(abs(network.routing).T @ doubtful) == 0)


def _last_gain(network: Network, flows: Ints, objective: Objective, samples: Samples) -> Floats:
    """The rate just after each flow's best sample, net of costs; inf if that is still ahead."""
    if not len(flows):
        return np.empty(0)
    rates, rows = samples.rates, np.arange(len(flows))
    net = _net(samples, _marginal_cost(network, flows, rates))
    size = np.fmin(np.abs(samples.values), np.abs(samples.values - samples.values[:, :1]))
    best = (net + _NEGLIGIBLE * np.nan_to_num(size, posinf=0) >= net.max(1)[:, None]).argmax(1)
    after = np.minimum(best + (best > 0), rates.shape[1] - 1)
    seen = (best < rates.shape[1] - 1) & (np.isfinite(net[rows, after]) | (best == 0))
    caps = np.where(seen & np.isfinite(net.max(1)), rates[rows, after], np.inf)
    # A tail that climbs back up needs a cap close to the peak itself.
    later = np.where(np.arange(rates.shape[1]) > after[:, None], net, -np.inf).max(axis=1)
    climbs = later - net[rows, after] > 100 * _NEGLIGIBLE * size[rows, after]
    close = np.flatnonzero(seen & (best > 0) & climbs)
    if len(close):
        fine = np.geomspace(rates[close, best[close] - 1] + 1e-300, caps[close], _ZOOM, axis=1)
        zoomed = Samples.at(objective.take(close), fine)
        peak = _net(zoomed, _marginal_cost(network, flows[close], fine)).argmax(axis=1)
        caps[close] = fine[np.arange(len(close)), np.minimum(peak + 1, _ZOOM - 1)]
    return caps


def _net(samples: Samples, marginal: Floats) -> Floats:
    """Utility less the least cost, and less rounding so that noise far out is not the best."""
    costs = np.zeros(samples.rates.shape)
    costs[:, 1:] = np.cumsum(marginal[:, :-1] * np.diff(samples.rates, axis=1), axis=1)
    net = samples.values - costs - 1e3 * EPS * np.abs(costs)
    return np.where(np.isnan(net), -np.inf, net)


def _marginal_cost(network: Network, flows: Ints, rates: Floats) -> Floats:
    """What each flow saves at least, per unit, by sending less on its busiest path at each rate."""
    paths = np.flatnonzero(np.isin(network.flow_of, flows))
    flow = np.searchsorted(flows, network.flow_of[paths])
    uses = network.routing[network.cost_links][:, paths].tocoo()
    least = np.zeros(rates.shape)
    if not uses.nnz:
        return least
    share = uses.data / np.bincount(flow)[flow[uses.col]]
    along_paths = sp.csr_array((uses.data, (uses.col, np.arange(uses.nnz))), (len(paths), uses.nnz))
    firsts, width = np.flatnonzero(np.diff(flow, prepend=-1)), max(_BATCH // uses.nnz, 1)
    for start in range(0, rates.shape[1], width):
        loads = share[:, None] * rates[flow[uses.col], start : start + width]
        costs = network.cost_utilities.take(np.repeat(uses.row, loads.shape[1]))
        slopes = np.nan_to_num(-costs.slope(loads.ravel()), nan=OVERFLOW).reshape(loads.shape)
        by_path = along_paths @ np.clip(slopes, -OVERFLOW, OVERFLOW)
        least[:, start : start + width] = np.minimum.reduceat(by_path, firsts)
    return np.minimum.accumulate(least[:, ::-1], axis=1)[:, ::-1]
