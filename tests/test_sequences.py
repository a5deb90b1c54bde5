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


def test_too_few_steps_between_contacts():
    problem = rally(2, phases=[rt.Phase(nodes=nodes, step=(0.01, 0.5)) for nodes in (8, 4, 10)])
    with pytest.raises(
        rt.InputError, match="Contact 1 and contact 2 are too close to rejoin between: phase 2 has 4 steps"
    ):
        rt.Sure(3).solve(problem)
    assert rt.Sure(3, rejoin_nodes=10).solve(problem).expected_cost == pytest.approx(
        rt.Tree(3).solve(problem).expected_cost
    )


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


def test_ranges_that_overlap():
    with pytest.raises(rt.InputError, match="too close to rejoin between: their ranges overlap"):
        rt.Sure(3).solve(gates(0.15))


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
