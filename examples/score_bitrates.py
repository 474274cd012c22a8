"""How much video quality does a simple bitrate controller leave unused on a backbone?

2,000 videos each play one rung of a bitrate ladder, and have three paths. The controller keeps to
the shortest path, and raises all videos one rung at a time for as long as they fit.
"""

import numpy as np

import polynum as pn
from polynum.bench import families


def rung_by_rung(problem):
    shortest = np.flatnonzero(np.diff(problem.flow_of, prepend=-1))
    routes = problem.routing.toarray()[:, shortest].T
    room, rates = problem.capacity.copy(), np.zeros(len(routes))
    for rung in families.LADDER:
        for video, route in enumerate(routes):
            load = (rung - rates[video]) * route
            if (load <= room).all():
                room, rates[video] = room - load, rung
    path_rates = np.zeros(len(problem.flow_of))
    path_rates[shortest] = rates
    return dict(enumerate(np.split(path_rates, shortest[1:])))


problem = families.ladders(2000, paths=3).problem()
score = pn.audit(problem, rung_by_rung(problem), gap=2e-3, time_limit=20)
print(f"no allocation beats  {score.bound:9,.0f}")
print(f"polynum's rates give {score.best_value:9,.0f}, within {score.result.gap:.2%} of that")
print(f"the controller gives {score.value:9,.0f}, within {score.gap:.2%}")
