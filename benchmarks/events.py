"""How SURE's program and the tree's grow with the number of uncertain contacts.

A puck bounces to and fro between two walls, each time at an unknown place. Every phase has 20 steps; SURE rejoins after
7. Times are of the whole solve, warm start included. A tree past `--largest` ways to the goal is left out.

    python benchmarks/events.py [--branches N] [--events N] [--largest N] [--repeats N]
"""

import argparse
from functools import partial

from clock import timed

import robust_to as rt


def rally(events: int) -> rt.HybridProblem:
    puck = rt.System(lambda x, u: [x[1], u], states=["x", "speed"], controls=["force"], limits={"force": 50})
    walls = [
        rt.ContactEvent(guard=guard, reset=lambda q, v: [q, -0.8 * v], uncertainty=0.05)
        for guard in (lambda q: 1 - q, lambda q: 1 + q)
    ]
    return rt.HybridProblem(
        puck,
        start=[0, 2],
        goal=[0, 0],
        cost=lambda u: 1 + u**2,
        events=[walls[index % 2] for index in range(events)],
        phases=[rt.Phase(nodes=20, step=(0.005, 0.1))] * (events + 1),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--branches", type=int, default=3)
    parser.add_argument("--events", type=int, default=8)
    parser.add_argument("--largest", type=int, default=250)
    parser.add_argument("--repeats", type=int, default=1)
    options = parser.parse_args()

    sure, tree = rt.Sure(options.branches), rt.Tree(options.branches)
    sure.solve(rally(1))  # loads the solver
    print("events  variables: SURE    tree   seconds: SURE    tree  tree over SURE  SURE's cost over the tree's")
    for events in range(1, options.events + 1):
        problem = rally(events)
        seconds, ours = timed(partial(sure.solve, problem), options.repeats)
        if options.branches**events > options.largest:
            print(f"{events:6}{ours._variables:17}{'':8}{seconds:16.2f}", flush=True)
            continue
        other_seconds, other = timed(partial(tree.solve, problem), options.repeats)
        print(f"{events:6}{ours._variables:17}{other._variables:8}{seconds:16.2f}{other_seconds:8.2f}", end="")
        print(f"{other_seconds / seconds:16.1f}{ours.expected_cost / other.expected_cost - 1:29.2%}", flush=True)


if __name__ == "__main__":
    main()
