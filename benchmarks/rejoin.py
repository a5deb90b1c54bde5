"""What rejoining costs and saves: Figure 7 of the SURE paper, on the cart-pole's four starts.

Every row minimizes the same expected cost over 5 branches and 100 steps after the contact. Times are of the whole
solve, warm start included, summed over the starts; each is the least of several interleaved repeats.

    python benchmarks/rejoin.py [--repeats N] [--plot FILE]
"""

import argparse
import time

import numpy as np
from matplotlib.figure import Figure

import robust_to as rt
from robust_to.problems.cartpole_wall import problems

LENGTHS = (7, 10, 15, 20, 30, 50, 70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--plot")
    options = parser.parse_args()

    cases = list(problems().values())
    rows = [rt.Sure(5, rejoin_nodes=length, name=str(length)) for length in LENGTHS] + [rt.Tree(5)]
    cost, iterations = np.zeros((2, len(rows), len(cases)))
    total, last = np.full((2, len(rows), len(cases)), np.inf)
    for _ in range(options.repeats):
        for cell in np.ndindex(cost.shape):
            began = time.perf_counter()
            solution = rows[cell[0]].solve(cases[cell[1]])
            total[cell] = min(total[cell], time.perf_counter() - began)
            last[cell] = min(last[cell], solution._last_seconds)
            cost[cell], iterations[cell] = solution.expected_cost, solution.iterations
    # With perfect knowledge, each branch's wall gets a nominal plan of its own.
    floor = np.mean(
        [rt.Nominal().solve(p).expected_cost for o in solution.offsets for p in problems(-0.5 + o).values()]
    )

    excess, share = 100 * (cost.mean(axis=1) / cost[-1].mean() - 1), total.sum(axis=1) / total[-1].sum()
    print("rejoin    cost  over tree  time (s)  of tree's  after warm start  iterations  of tree's time, per start")
    for index, row in enumerate(rows):
        after = last[index].sum() / last[-1].sum()
        print(f"{row.name:>6}{cost[index].mean():8.2f}{excess[index]:9.2f} %{total[index].sum():10.2f}", end="")
        print(f"{share[index]:11.2f}{after:18.2f}{iterations[index].sum():12.0f} ", (total[index] / total[-1]).round(2))
    print(f" floor{floor:8.2f}{100 * (floor / cost[-1].mean() - 1):9.2f} %")
    print(f"The shortest of these lengths within 5 % of the tree's cost: {rows[np.argmax(excess <= 5)].name}")

    if options.plot:
        figure = Figure(figsize=(9, 3), layout="constrained")
        left, right = figure.subplots(1, 2)
        left.plot([*LENGTHS, 100], cost.mean(axis=1), "o-", label="SURE, up to the tree")
        left.axhline(floor, color="green", linestyle="--", label="perfect knowledge")
        left.set(xlabel="rejoin length (steps)", ylabel="expected cost")
        left.legend()
        right.plot([*LENGTHS, 100], share, "o-")
        right.set(xlabel="rejoin length (steps)", ylabel="time, over the tree's", ylim=(0, None))
        figure.savefig(options.plot, dpi=120)


if __name__ == "__main__":
    main()
