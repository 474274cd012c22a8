"""What flows net after their charges, and how that becomes a link's knapsack."""

from polynum.common.jit.marks import inline_kernel, kernel
from polynum.search.tariffs.kernels.lanes import NEVER, smooth_max
from polynum.search.tariffs.layout import Layout, State, Workspace


@kernel
def list_live(layout: Layout, state: State, work: Workspace) -> None:
    start, alive, active = layout.sample_start, state.alive, work.active
    for flow in range(len(start) - 1):
        end = start[flow]
        for sample in range(start[flow], start[flow + 1]):
            if alive[sample]:
                active[end] = sample
                end += 1
        work.active_end[flow] = end


@inline_kernel
def find_net_utilities(layout: Layout, state: State, work: Workspace) -> int:
    """Returns the number of charges that it has added up."""
    start, net, active, charges = layout.sample_start, work.net, work.active, 0
    knot, share, load, tariff = layout.knot, layout.share, layout.load, state.tariff
    for sample in range(len(net)):
        net[sample] = layout.value[sample]
    for link in range(len(layout.units)):
        plain, price = layout.units[link] < 0, state.price[link]
        for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
            flow, offset = layout.flow[entry], layout.offset[entry]
            charges += work.active_end[flow] - start[flow]
            for place in range(start[flow], work.active_end[flow]):
                at = offset + active[place]
                if plain:
                    net[active[place]] -= price * load[at]
                else:
                    low = tariff[knot[at]]
                    net[active[place]] -= low + share[at] * (tariff[knot[at] + 1] - low)
    return charges


@inline_kernel
def set_up_knapsack(
    layout: Layout, state: State, work: Workspace, link: int, sharpness: float
) -> tuple[int, int, int, float]:
    """List the link's choices, with gains times `sharpness`, and each flow's offer at its knots.

    Returns the stages, the room and the most load above the least loads, and what those pay.
    """
    start, net, active, offer = layout.sample_start, work.net, work.active, work.at_knot
    knot, share, position, tariff = layout.knot, layout.share, layout.position, state.tariff
    stages, choices, room, most, paid = 0, 0, layout.units[link], 0, 0.0
    for entry in range(layout.entry_start[link], layout.entry_start[link + 1]):
        flow, offset = layout.flow[entry], layout.offset[entry]
        low, high = layout.knot_start[entry], layout.knot_start[entry + 1]
        for k in range(low, high):
            offer[k] = NEVER
        for place in range(start[flow], work.active_end[flow]):
            at, worth = offset + active[place], sharpness * net[active[place]]
            k = knot[at]
            offer[k] = smooth_max(offer[k], worth + layout.log_rest[at])
            if share[at] > 0:
                offer[k + 1] = smooth_max(offer[k + 1], worth + layout.log_share[at])
        while offer[low] == NEVER and low < high - 1:
            low += 1
        room, paid, before = room - position[low], paid + tariff[low], choices
        for k in range(low, high):
            if offer[k] > NEVER:
                work.choice_knot[choices], work.weight[choices] = k, position[k] - position[low]
                work.gain[choices] = sharpness * (tariff[k] - tariff[low])
                choices += 1
        if choices - before > 1:
            work.entry[stages], work.first[stages] = entry, before
            stages, most = stages + 1, most + work.weight[choices - 1]
        else:
            choices = before
    work.first[stages] = choices
    return stages, room, most, paid
