import os
import pickle
import signal
import subprocess
import sys
import time

import casadi as ca
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import robust_to as rt
from robust_to.nlp.derivatives import Block, assemble
from robust_to.nlp.mapping import mapped

X, U, H, Y = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.SX.sym("h"), ca.SX.sym("y", 2)
DEFECT = ca.Function("defect", [X, U, H, Y], [X + H * ca.vertcat(X[1], U - ca.sin(X[0])) - Y])
EFFORT = ca.Function("effort", [U, H], [H * U**2])


@given(st.integers(1, 6), st.integers(0, 10**6))
def test_mapped_derivatives_are_the_ordinary_ones(nodes, seed):
    x, u, h = ca.MX.sym("x", 2, nodes + 1), ca.MX.sym("u", 1, nodes), ca.MX.sym("h")
    z, step = ca.veccat(x, u, h), 0.5 * h + 0.1
    defects = Block.of(DEFECT, [x[:, :-1], u, step, x[:, 1:]])
    program = assemble(z, [Block.of(EFFORT, [2 * u - x[0, 1:], step])], [defects], ca.cos(h * u[0]), x[0, 0] * h**2)

    cost = ca.sum2(step * (2 * u - x[0, 1:]) ** 2) + ca.cos(h * u[0])
    g = ca.vertcat(*(DEFECT(x[:, k], u[k], step, x[:, k + 1]) for k in range(nodes)), x[0, 0] * h**2)
    rng = np.random.default_rng(seed)
    point, weights = rng.normal(size=z.numel()), rng.normal(size=g.numel())
    hessian = ca.triu(ca.hessian(0.7 * cost + ca.dot(ca.DM(weights), g), z)[0])
    expected = ca.Function("expected", [z], [cost, ca.gradient(cost, z), g, ca.jacobian(g, z), hessian])(point)
    ours = program.derivatives
    found = [*ours["grad_f"](point, []), *ours["jac_g"](point, []), ours["hess_lag"](point, [], 0.7, weights)]
    for one, other in zip(found, expected, strict=True):
        np.testing.assert_allclose(one.full(), other.full(), atol=1e-11)


def swing(limit=5.0, scale=1.0):
    program = rt.Program()
    x = program.variable("state", 2, 31, scale=[1.0, scale])
    u = program.variable("torque", 1, 30, lower=-limit, upper=limit, scale=scale)
    program.constrain_nodes("dynamics", DEFECT, x[:, :-1], u, 0.1, x[:, 1:])
    program.subject_to("start", x[:, 0] == 0)
    program.subject_to("goal", x[:, -1] == ca.DM([2, 0]))
    program.minimize_nodes(EFFORT, u, 0.1)
    return program, x, u


@pytest.mark.parametrize("scale", [1.0, 7.0])
def test_same_optimum_as_plain_opti(scale):
    opti = ca.Opti()
    x, u = opti.variable(2, 31), opti.variable(1, 30)
    opti.subject_to([DEFECT(x[:, k], u[k], 0.1, x[:, k + 1]) == 0 for k in range(30)])
    opti.subject_to([x[:, 0] == 0, x[:, -1] == ca.DM([2, 0]), opti.bounded(-1.5, u, 1.5), x[1, :] <= 0.95])
    opti.minimize(0.1 * ca.sumsqr(u))
    opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes"})
    expected = opti.solve()

    program, state, torque = swing(1.5, scale)
    program.subject_to("speed", ca.Opti.bounded(-9, state[1, :], 0.95))
    program.subject_to("range", ca.Opti.bounded(-9, state, 9))
    solution = program.solve()
    assert solution.cost == pytest.approx(expected.value(opti.f), rel=1e-6)
    np.testing.assert_allclose(solution.variables["state"], expected.value(x), atol=1e-4)
    np.testing.assert_allclose(solution.value(torque), solution.variables["torque"])


def test_plain_expressions_alone():
    program = rt.Program()
    x = program.variable("x", 2, guess=[1, 0])
    program.subject_to("disc", ca.sumsqr(x) <= 1)
    program.minimize(x[0] + x[1])
    assert program.solve().cost == pytest.approx(-np.sqrt(2), abs=1e-6)


def test_failure_names_the_group_and_its_nodes():
    program = rt.Program()
    x = program.variable("x", 2, 6, lower=0, upper=1)
    program.subject_to("harmless", x[0, :] <= 2)
    program.subject_to("shelf", x >= ca.DM([[0, 0, 0, 0, 0, 0], [0, 0, 1.5, 0, 4, 0]]))
    with pytest.raises(rt.SolverError, match="shelf: by 3 at node 4, node 2") as caught:
        program.solve()
    error = pickle.loads(pickle.dumps(caught.value))  # as it comes back from a worker
    assert isinstance(error, rt.InfeasibleError)
    assert [violation.group for violation in error.violations] == ["shelf"]
    assert error.iterate["x"][1, 4] == pytest.approx(1, abs=1e-4)


def test_options_reach_ipopt():
    with pytest.raises(rt.SolverError, match="after 1 iterations: it ran out") as caught:
        swing()[0].solve({"max_iter": 1})
    assert not isinstance(caught.value, rt.InfeasibleError)


@pytest.mark.parametrize("options", [{"max_itr": 3}, {"mu_strategy": "fast"}, {"max_iter": "many"}])
def test_bad_options(options):
    with pytest.raises(rt.InputError, match=next(iter(options))):
        swing()[0].solve(options)


def test_nan_is_traced_to_its_group():
    program = rt.Program()
    x = program.variable("x", guess=-1)
    program.subject_to("root", ca.sqrt(x) >= 1)
    with pytest.raises(rt.SolverError, match="root: not a number"):
        program.solve()


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda p, x, u: p.variable("state"), "already"),
        (lambda p, x, u: p.variable("y", 3, guess=[1, 2]), "does not fit"),
        (lambda p, x, u: p.variable("y", lower=1, upper=0), "above its upper"),
        (lambda p, x, u: p.subject_to("odd", x[0] + 1), "must compare"),
        (lambda p, x, u: p.minimize(x), "scalar"),
        (lambda p, x, u: p.minimize_nodes(EFFORT, x, 0.1), "needs 1 rows"),
        (lambda p, x, u: (p.minimize_nodes(EFFORT, u**2, 0.1), p.solve()), "affine"),
    ],
)
def test_misuse(misuse, message):
    with pytest.raises(rt.InputError, match=message):
        misuse(*swing())


@pytest.mark.skipif(os.name != "posix", reason="sends SIGINT")
def test_ctrl_c_is_not_a_solver_failure():
    script = (
        "import signal, robust_to as rt, casadi as ca; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "p = rt.Program(); x = p.variable('x', 20000, guess=-1.2)\n"
        "p.minimize(ca.sumsqr(1 - x) + 100 * ca.sumsqr(x[1:] - x[:-1] ** 2))\n"
        "p.solve({'max_iter': 10**6, 'print_level': 5, 'max_wall_time': 60})"
    )
    command = [sys.executable, "-u", "-c", script]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stdout if line.startswith("iter"))
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        errors = process.communicate()[1]
    assert "KeyboardInterrupt" in errors
    assert "SolverError" not in errors


def test_a_long_function_is_mapped_in_blocks_with_the_same_values():
    z, weights, keep = ca.SX.sym("z", 30), ca.SX.sym("weights", 2), []
    value = z
    for _ in range(12):
        value = ca.sin(value) * ca.vertcat(value[1:], value[0]) + 1 / (2 + value**2)
    function = ca.Function("long", [z, weights], [ca.hessian(ca.dot(weights, value[:2]), z)[0]])
    arguments = [np.random.default_rng(0).normal(size=(rows, 70)) for rows in (30, 2)]
    found = mapped(function, 70, keep)(*arguments)
    assert len(keep) == 1
    assert found.full() == pytest.approx(function.map(70)(*arguments).full(), rel=1e-9, abs=1e-12)
