"""Plans through several contacts: their size, their branches, and the scheduler."""

from itertools import product

import numpy as np
import pytest
from systems import around, bounce, puck, rally

import robust_to as rt


def test_sure_grows_linearly_and_the_tree_exponentially():
    sure, tree = (
        np.array([formulation.solve(rally(events, nodes=6))._variables for events in range(1, last + 1)])
        for formulation, last in ((rt.Sure(2, rejoin_nodes=3), 4), (rt.Tree(2), 4))
    )
    assert len(set(np.diff(sure))) == 1
    assert list(np.diff(tree)[1:] / np.diff(tree)[:-1]) == [2, 2]


def test_a_long_sequence_is_solved_costed_and_tracked():
    """3¹⁴ ways lead through it, and a constraint has 2¹⁴ corners if the unused offsets count."""
    problem = rally(14, nodes=8, constraints={"slow": lambda v, offset: v <= 5 + offset[3]})
    solution = rt.Sure(3, rejoin_nodes=4).solve(problem)
    assert 0 < solution.expected_cost < np.inf
    assert solution.half_widths == pytest.approx([0.05] * 14)
    world = {f"offset_{k + 1}": offset for k, offset in enumerate(np.random.default_rng(0).uniform(-0.05, 0.05, 14))}
    run = rt.Simulator(rt.Lqr(100, 1, rate=100), duration=40).run(solution, world, sensed=True)
    assert run.success
    assert [1 - abs(touch.before[0]) for touch in run.contacts] == pytest.approx(list(world.values()))


@pytest.fixture(scope="module")
def three():
    """The puck is heavier after each bounce."""
    phases = [rt.Phase(nodes=8, step=(0.01, 0.25), system=puck(mass=mass)) for mass in (1, 2, 3, 4)]
    return rt.Sure(3, rejoin_nodes=4).solve(rally(3, phases=phases))


def test_every_way_obeys_its_phases_dynamics_and_offsets(three):
    costs = []
    for path in product(range(3), repeat=3):
        motion, times = three.branch(*path), three.contact_times(*path)
        assert [1 - abs(around(motion, time)[0, 0]) for time in times] == pytest.approx(
            0.05 * (1 - np.array(path)), abs=1e-6
        )
        h, force = np.diff(motion.times)[::2], motion.controls["force"][::2]
        mass = 1 + np.searchsorted(times, motion.times[::2] + h / 2)
        np.testing.assert_allclose(np.diff(motion.velocity[:, 0])[::2], h * force / mass, atol=1e-6)
        assert np.abs(np.diff(motion.position[:, 0])[1::2]).max() < 1e-6
        assert motion.position[-1] == pytest.approx(0, abs=1e-6)
        costs.append(h @ force**2)
    assert three.expected_cost == pytest.approx(np.mean(costs))


def test_the_scheduler_takes_a_branch_at_each_contact(three):
    path, scheduler, shift = (0, 2, 1), three.scheduler(), 0.0
    for time in three.contact_times(*path):
        shift -= 1e-3  # Each contact comes a little before its branch's.
        scheduler.contact(time + shift)
        assert scheduler.sample(time + shift + 0.05).position == pytest.approx(
            three.branch(*path).sample(time + 0.05).position
        )
    scheduler.contact(99)
    assert scheduler.branches == path


@pytest.mark.parametrize(
    "formulation", [rt.Sure(3, rejoin_nodes=4), rt.Tree(3), rt.RobustPhase(3)], ids=lambda f: f.name
)
def test_a_certain_contact_does_not_branch(formulation):
    solution = formulation.solve(rally(3, uncertainties=[0.05, 0, 0.02]))
    assert solution.half_widths == pytest.approx([0.05, 0, 0.02])
    touched = [around(solution.branch(0, 0, 2), time)[0, 0] for time in solution.contact_times(0, 0, 2)]
    assert touched == pytest.approx([0.95, -1, 1.02], abs=1e-6)
    with pytest.raises(rt.InputError, match="from -1 to 0"):
        solution.branch(0, 1)


def test_branches_pass_a_certain_contact_that_leaves_no_room_to_rejoin():
    phases = [rt.Phase(nodes=nodes, step=(0.01, 0.5)) for nodes in (8, 3, 10)]
    solution = rt.Sure(3, rejoin_nodes=5).solve(rally(2, uncertainties=[0.05, 0], phases=phases))
    early, late = (solution.branch(index).position for index in (0, 2))
    np.testing.assert_array_equal(early[-10:], late[-10:])
    assert abs(early[-19] - late[-19]) > 1e-6


def test_branches_stay_apart_in_a_phase_too_short_to_rejoin_in():
    problem = rally(2, phases=[rt.Phase(nodes=nodes, step=(0.01, 0.5)) for nodes in (8, 4, 10)])
    early, late, never, tree = (
        each.solve(problem)
        for each in (rt.Sure(3, rejoin_nodes=3), rt.Sure(3, rejoin_nodes=7), rt.Sure(3, rejoin_nodes=30), rt.Tree(3))
    )
    assert early._variables < late._variables < never._variables == tree._variables
    np.testing.assert_array_equal(late.branch(0, 0).position[-6:], late.branch(0, 2).position[-6:])
    assert never.expected_cost == pytest.approx(tree.expected_cost)
    with pytest.raises(rt.InputError, match="or lower rejoin_nodes"):
        rt.Sure(3).solve(rally(12, nodes=5))


def gates(gap):
    """A puck that cannot turn back passes two gates, and the first changes its speed by its offset."""
    system = rt.System(lambda x, u: [x[1], u], states=["x", "v"], controls=["u"], limits={"u": 0.5, "v": (1, 5)})
    first = rt.ContactEvent(
        guard=lambda q: 1 - q, reset=lambda q, v, offset: [q, v + 5 * offset[0]], uncertainty=0.1, lasting=True
    )
    second = rt.ContactEvent(guard=lambda q: 1 + gap - q, uncertainty=0.1)
    return bounce(
        system=system,
        start=[0, 3],
        goal=[3, None],
        events=[first, second],
        phases=[rt.Phase(nodes=8, step=(0.001, 0.2))] * 3,
    )


ROBUST = [rt.Sure(2, rejoin_nodes=3), rt.Tree(2), rt.RobustPhase(2)]
SLOWING = {"reset": lambda q, v: [q, 0.5 * v], "lasting": True}


def gate(place, uncertainty=0.05, **others):
    return rt.ContactEvent(guard=lambda q: place - q, uncertainty=uncertainty, **others)


def through(*events, **changes):
    """This puck can turn back, and so reach a gate that it has already passed."""
    phases = [rt.Phase(nodes=6, step=(0.001, 0.3))] * (len(events) + 1)
    return bounce(**{"events": events, "goal": [2, 0], "phases": phases} | changes)


@pytest.mark.parametrize("formulation", ROBUST, ids=lambda f: f.name)
@pytest.mark.parametrize(
    "problem",
    [
        lambda: gates(0.15),
        lambda: through(gate(1), gate(1.06)),
        lambda: through(gate(1, **SLOWING), gate(1.06)),
        lambda: through(gate(1, 0), gate(1.03)),
        lambda: through(gate(1), gate(1.03, 0)),
        lambda: through(gate(0.5), gate(1), gate(1.06)),
    ],
    ids=["no way back", "a way back", "a reset", "the first certain", "the second certain", "after another"],
)
def test_ranges_that_overlap(formulation, problem):
    with pytest.raises(rt.InputError, match="too close: their ranges overlap"):
        formulation.solve(problem())


@pytest.mark.parametrize("formulation", ROBUST[:2], ids=lambda f: f.name)
def test_ranges_that_only_seem_to_overlap(formulation):
    ball = rt.System(lambda x, u: [x[1], u - 9.81], states=["z", "w"], controls=["u"], limits={"u": (0, 30)})
    floor, again = (
        rt.ContactEvent(guard=lambda q: q, reset=lambda q, v: [q, -0.7 * v], uncertainty=0.05) for _ in range(2)
    )
    dropped = {"system": ball, "start": [1, 0], "goal": [0.5, 0]}
    on_the_way_back = rt.ContactEvent(guard=lambda q: q - 0.98, uncertainty=0.05)
    for problem in (
        through(gate(1), gate(1.12)),
        through(gate(1), on_the_way_back, goal=[0, 0]),
        through(floor, floor, **dropped),
        through(floor, again, **dropped),
    ):
        assert formulation.solve(problem).half_widths == pytest.approx([0.05, 0.05])


@pytest.mark.parametrize("formulation", [rt.Nominal(), *ROBUST], ids=lambda f: f.name)
def test_events_in_the_wrong_order(formulation):
    with pytest.raises(rt.InputError, match=r"Contact 1 and contact 2 are in the wrong order.* already -0\.5"):
        formulation.solve(through(gate(1.5), gate(1)))


def test_the_wrong_order_is_named_where_no_plan_is_found():
    with pytest.raises(rt.InputError, match="are in the wrong order"):
        rt.Sure(2, rejoin_nodes=3).solve(through(gate(1.03, 0.3), gate(1, 0.3), system=puck(force=3)))
    with pytest.raises(rt.SolverError, match=r"No nominal plan.* may be in the wrong order"):
        rt.Sure(2).solve(gates(-0.5))


def test_too_little_room_for_the_controls_to_rejoin_in():
    problem = gates(0.3)
    assert rt.Tree(3).solve(problem).half_widths == pytest.approx([0.1, 0.1])
    with pytest.raises(
        rt.SolverError, match=r"covers \d+% of the uncertainty. Contact 1 and contact 2 may be too close"
    ):
        rt.Sure(3, rejoin_nodes=2).solve(problem)


def test_states_by_name():
    by_name = bounce(start={"speed": 2}, goal={"x": 0})
    assert rt.Nominal().solve(by_name).expected_cost == rt.Nominal().solve(bounce(goal=[0, None])).expected_cost
    with pytest.raises(rt.InputError, match=r"Unknown state 'sped'.*speed"):
        bounce(start={"sped": 2})
