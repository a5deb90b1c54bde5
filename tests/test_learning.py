"""The learners, on synthetic problems whose optima are known."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from monotone import FRICTION, GRAVITY, holds, margins, noisy, shared, slide, thresholds

import robust_to as rt
from robust_to.learning import Bisection, BranchAndBound, Conservative, Ilrobs, Parameter, Problem

SPLITTINGS = ["round-robin", "greedy", "informed"]
FLOORED = Parameter("friction", (0.1, 1), cautious="lower")


def counted(function):
    def call(*arguments, **named):
        call.calls.append(arguments or named)
        return function(*arguments, **named)

    call.calls = []
    return call


@given(st.floats(0.02, 0.95), st.floats(0.01, 0.2))
def test_bisection_ends_on_a_plan_that_succeeds_while_its_speedup_fails(friction, speedup):
    planner, executor = counted(slide), counted(holds(friction))
    result = Bisection(speedup=speedup, tolerance=0).solve(Problem(planner, [FRICTION], executor))
    assert friction / (1 + speedup) ** 2 < result.setting["friction"] <= friction
    assert (result.history[-1].success, result.history[-1].sped_up) == (True, False)
    assert any(trajectory is result.trajectory for (trajectory,) in executor.calls)
    assert (result.optimizations, result.executions) == (len(planner.calls), len(executor.calls))
    assert all(step.interval[0] <= friction <= step.interval[1] for step in result.history)


def test_bisection_retraces_the_papers_first_table():
    result = Bisection().solve(Problem(slide, [FRICTION], holds(0.2)))
    assert [(step.setting["friction"], step.success, step.sped_up, step.interval) for step in result.history] == [
        (1, False, None, (0, 1)),
        (0.5, False, None, (0, 0.5)),
        (0.25, False, None, (0, 0.25)),
        (0.125, True, True, (0.125, 0.25)),
        (0.1875, True, False, (0.1875, 0.25)),
    ]
    assert str(result).splitlines()[5].split() == "5 0.1875 1.475 1 of 1 failure 0.1875 to 0.25".split()  # noqa: SIM905


@given(st.floats(0.001, 1))
def test_bisection_of_a_margin_without_speedups(least):
    problem, _ = thresholds([1], [least])
    result = Bisection(speedup=0, tolerance=0.01).solve(problem)
    assert least <= result.setting["m0"] <= least + 0.01
    assert result.executions == len(result.history) <= 9


def test_a_speedup_is_the_same_motion_on_a_faster_clock():
    def planner(limit):
        return rt.retime([[0, 0], [1, 0.5], [1.5, -0.5]], velocity=1, acceleration=limit, grid=8)

    executor = counted(lambda trajectory: True)
    result = Bisection(speedup=0.25).solve(Problem(planner, [Parameter("limit", (1, 2), cautious="lower")], executor))
    (plan,), (faster,) = executor.calls
    times = np.linspace(0.01, 0.99, 37) * faster.duration
    assert faster.duration == pytest.approx(plan.duration / 1.25)
    for order in range(3):
        assert faster.sample(times)[order] == pytest.approx(1.25**order * plan.sample(1.25 * times)[order], abs=1e-12)
    assert faster.path_parameter(times) == pytest.approx(plan.path_parameter(1.25 * times))
    assert faster.contacts is plan.contacts
    assert "boldest setting succeeded" in result.reason


def test_settings_without_a_plan_count_as_too_cautious():
    def planner(friction):
        return slide(friction, (0, 0.6 * GRAVITY))

    result = Bisection(tolerance=0).solve(Problem(planner, [FRICTION], holds(0.1)))
    assert 0.69 < result.setting["friction"] <= 0.7
    assert (result.history[1].duration, result.history[1].outcomes) == (np.inf, ())


@pytest.mark.parametrize("learner", [Bisection(), Ilrobs(), Conservative(), *map(BranchAndBound, SPLITTINGS)])
def test_it_says_when_even_the_most_cautious_fails(learner):
    with pytest.raises(rt.InfeasibleError, match=r"most cautious setting failed: friction = 0\.1\."):
        learner.solve(Problem(slide, [FLOORED], holds(0.05)))
    with pytest.raises(rt.InfeasibleError, match=r"friction = 0 has no plan|friction = 0, has no plan"):
        learner.solve(Problem(slide, [FRICTION], lambda trajectory: False))


@pytest.mark.parametrize("learner", [Bisection(), Ilrobs(), BranchAndBound()])
def test_only_the_most_cautious_succeeds(learner):
    assert learner.solve(Problem(slide, [FLOORED], holds(0.1))).setting == {"friction": 0.1}


def test_no_setting_has_a_plan():
    with pytest.raises(rt.InfeasibleError, match=r"boldest setting is too cautious.*cannot move the block"):
        Bisection().solve(Problem(lambda friction: slide(0), [FRICTION], holds(1)))


@pytest.mark.parametrize("learner", [Bisection(repeats=2, speedup=0), BranchAndBound(repeats=2)])
def test_a_setting_that_succeeds_and_then_fails_is_reported_and_not_returned(learner):
    seen = []

    def worn(trajectory):
        seen.append(trajectory)
        return holds(0.6 if seen.count(trajectory) == 1 else 0.3)(trajectory)

    with pytest.warns(UserWarning, match="succeeded, and then failed"):
        result = learner.solve(Problem(slide, [FLOORED], worn))
    assert 0.25 < result.setting["friction"] <= 0.3
    assert "Not monotone" in str(result)


def test_one_motion_with_two_outcomes_is_reported():
    outcomes = iter([False, True, False])
    with pytest.warns(UserWarning, match="friction = 1 failed and friction = 0.5 succeeded"):
        Bisection().solve(Problem(lambda friction: slide(0.2), [FRICTION], lambda trajectory: next(outcomes)))


@pytest.mark.parametrize("learner", [Bisection(speedup=0), BranchAndBound()])
def test_the_wrong_cautious_end_is_reported(learner):
    with pytest.warns(UserWarning, match="although the more cautious"):
        learner.solve(margins(lambda m: 2 - m[0], lambda m: m[0] > 0.5, 1))


@pytest.mark.parametrize(("deviations", "repeats"), [(0, 2), (1, 7), (2, 44)])
def test_ilrobs_plans_with_the_error_that_it_measured(deviations, repeats):
    planner, executor = counted(slide), counted(noisy(0.5, seed=0))
    result = Ilrobs(deviations=deviations, tolerance=0.05).solve(Problem(planner, [FRICTION], executor))
    mean, half = np.array([0.1, -0.2]), deviations * np.array([0.3, 0.05])
    assert planner.calls[0] == {"friction": 1, "acceleration_error": (0, 0)}
    assert np.array(planner.calls[3]["acceleration_error"]) == pytest.approx(
        np.array([mean - half, mean + half]), abs=0.03
    )
    assert result.trajectory.duration == slide(result.setting["friction"], result.acceleration_error).duration
    assert {step.outcomes for step in result.history if step.success} == {(True,) * repeats}
    assert (len(result.history), result.executions) == (6, len(executor.calls))
    assert np.mean([executor(result.trajectory).success for _ in range(50)]) > 0.5


def test_ilrobs_pools_runs_and_matches_columns_by_name():
    biases = iter([1.0, 3.0, 0.0])

    def executor(trajectory):
        times = np.linspace(0, 2 * trajectory.duration, 41)
        q, v, a = (np.column_stack([part[:, ::-1], times]) for part in trajectory.sample(times))
        bias = next(biases, 0.0)
        a[:20, 0] += bias
        measured = rt.Trajectory(times, q, v, a, joint_names=["y", "x", "gripper"])
        return SimpleNamespace(success=np.bool_(bias != 3), trajectory=measured)

    result = Ilrobs(deviations=2, repeats=2).solve(Problem(slide, [FRICTION], executor))
    assert np.array(result.history[1].acceleration_error) == pytest.approx(np.array([[0, 0], [0, 4]]))


def test_ilrobs_recovers_from_a_failure_whose_errors_leave_no_plan():
    calm, wild = noisy(0.4, seed=0), noisy(0.4, seed=0, deviation=(50, 50))

    def executor(trajectory):
        return (calm if holds(0.45)(trajectory) else wild)(trajectory)

    result = Ilrobs().solve(Problem(slide, [FRICTION], executor))
    assert 0.3 < result.setting["friction"] < 0.45
    assert result.acceleration_error[1] == pytest.approx([0.4, -0.15], abs=0.03)


def test_ilrobs_says_when_nothing_was_measured():
    result = Ilrobs().solve(Problem(slide, [FRICTION], holds(0.4)))
    assert 0.35 <= result.setting["friction"] <= 0.4
    assert "No motion was measured" in result.reason


WEIGHTS = st.lists(st.one_of(st.just(0.0), st.floats(0.02, 0.5)), min_size=1, max_size=3)


def check_optimal(problem, optimum, splitting):
    problem.planner, problem.executor = counted(problem.planner), counted(problem.executor)
    result = BranchAndBound(splitting, max_executions=1000, max_optimizations=10_000).solve(problem)
    assert (result.optimizations, result.executions) == (len(problem.planner.calls), len(problem.executor.calls))
    assert any(trajectory is result.trajectory for (trajectory,) in problem.executor.calls)
    assert problem.executor(result.trajectory)
    assert result.lower_bound - 1e-12 <= optimum <= result.trajectory.duration + 1e-12
    assert result.trajectory.duration <= 1.05 * result.lower_bound
    return result


@pytest.mark.parametrize("splitting", SPLITTINGS)
@given(WEIGHTS, st.lists(st.floats(0, 1), min_size=3, max_size=3))
def test_branch_and_bound_with_a_threshold_per_margin(splitting, weights, least):
    check_optimal(*thresholds(weights, least[: len(weights)]), splitting)


@pytest.mark.parametrize("splitting", SPLITTINGS)
@settings(max_examples=10)
@given(WEIGHTS, st.floats(0, 1))
def test_branch_and_bound_with_margins_that_stand_in_for_each_other(splitting, weights, total):
    check_optimal(*shared(weights, total), splitting)


@pytest.mark.parametrize("splitting", SPLITTINGS)
@pytest.mark.parametrize("worst", [max, min])
@settings(max_examples=10)
@given(least=st.tuples(st.floats(0, 1), st.floats(0, 1)))
def test_branch_and_bound_where_one_margin_masks_the_other(splitting, worst, least):
    check_optimal(margins(lambda m: 1 + worst(m) / 2, lambda m: all(m >= least), 2), 1 + worst(least) / 2, splitting)


def test_informed_splitting_leaves_idle_margins_cautious_and_needs_the_fewest_trials():
    random, counts = np.random.default_rng(0), []
    for _ in range(10):
        problem, _ = thresholds([0, *random.uniform(0.15, 0.35, 2), 0], random.uniform(0, 1, 4))
        results = [BranchAndBound(splitting).solve(problem) for splitting in SPLITTINGS]
        assert {(setting["m0"], setting["m3"]) for setting in (step.setting for step in results[2].history)} == {(1, 1)}
        counts.append([(result.executions, result.optimizations) for result in results])
    round_robin, greedy, informed = np.sum(counts, axis=0)
    assert (informed <= greedy).all()
    assert (greedy < round_robin).all()


def test_informed_splitting_executes_no_motion_twice():
    problem = Problem(lambda friction: slide(np.clip(2 * friction - 0.95, 0.2, 0.5)), [FLOORED], holds(0.3))
    durations = [step.duration for step in BranchAndBound(tolerance=0.001).solve(problem).history]
    assert len(set(durations)) == len(durations) > 5


@pytest.mark.parametrize("splitting", SPLITTINGS)
@pytest.mark.parametrize("budget", ["executions", "optimizations"])
def test_a_budget_ends_the_search_with_the_best_so_far(splitting, budget):
    problem, optimum = thresholds([0.3, 0.3], [0.3, 0.4])
    result = BranchAndBound(splitting, tolerance=0, **{f"max_{budget}": 8}).solve(problem)
    assert (getattr(result, budget), result.reason) == (8, f"It stopped at the limit of 8 {budget}.")
    assert result.lower_bound <= optimum <= result.trajectory.duration < 1.6
    assert problem.executor(result.trajectory)


def test_learners_are_formulations():
    learners = [Conservative(), Bisection(), Ilrobs(), BranchAndBound("greedy")]
    comparison = rt.compare(Problem(slide, [FLOORED], holds(0.5)), learners)
    assert [row.name for row in comparison.rows] == ["conservative", "bisection", "ilrobs", "greedy"]
    expected = {"friction": 0.1, "optimizations": 1, "executions": 1, "duration": slide(0.1).duration}
    assert comparison["conservative"].metrics == expected
    assert all(0.44 < row.metrics["friction"] <= 0.5 for row in comparison.rows[1:])
    assert str(pickle.loads(pickle.dumps(comparison["ilrobs"].solution))) == str(comparison["ilrobs"].solution)
    assert "Even the most cautious" in rt.compare(Problem(slide, [FLOORED], holds(0)), learners)["greedy"].error


def solve(executor, learner=None, planner=slide):
    return (learner or Bisection()).solve(Problem(planner, [FRICTION], executor))


def measuring(trajectory):
    return lambda plan: SimpleNamespace(success=True, trajectory=trajectory)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Parameter("friction", (1, 0), cautious="lower"), "interval of friction is reversed"),
        (lambda: Parameter("friction", (1, 1), cautious="lower"), "holds only 1"),
        (lambda: Parameter("friction", (0, np.inf), cautious="lower"), "infinite"),
        (lambda: Parameter("friction", (0, 1), cautious="low"), "Did you mean 'lower'"),
        (lambda: Problem(slide, [FRICTION, FRICTION]), "must be distinct"),
        (lambda: Problem(slide, []), "number of parameters"),
        (lambda: Problem(slide(1), [FRICTION]), "planner must be a function"),
        (lambda: Bisection(speedup=-0.1), "speedup must be at least 0"),
        (lambda: Ilrobs(deviations=5), "over 10,000 executions"),
        (lambda: BranchAndBound("gready"), "Did you mean 'greedy'"),
        (lambda: Bisection().solve(thresholds([1, 1], [0, 0])[0]), "one parameter, not 2"),
        (lambda: solve(None), "no executor"),
        (lambda: solve(lambda trajectory: None), "True or False, not None"),
        (lambda: solve(lambda trajectory: "failure"), "True or False, not 'failure'"),
        (lambda: solve(holds(1), planner=lambda friction: None), "planner returns must be of type Trajectory"),
        (lambda: solve(holds(1), Ilrobs(), lambda friction: slide(1)), "must take friction, acceleration_error"),
        (lambda: solve(measuring(rt.Trajectory([0, 9], [0, 0], [0, 0], [0, 0])), Ilrobs()), "lacks x, y"),
        (lambda: solve(measuring(slide(9)), Ilrobs()), "Only a failure may stop early"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(rt.InputError, match=message):
        call()
