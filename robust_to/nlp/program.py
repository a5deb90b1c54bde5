"""A nonlinear program with named variables and named groups of constraints."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import dataclass, field

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.nlp import diagnosis, ipopt
from robust_to.nlp.derivatives import Block, assemble, merged
from robust_to.nlp.diagnosis import Group


@dataclass(frozen=True)
class _Variable:
    """The solver sees `symbol`, which is the user's variable divided by `scale`."""

    symbol: ca.MX
    lower: Array
    upper: Array
    guess: Array
    scale: Array


@dataclass(frozen=True)
class ProgramSolution:
    """A local optimum.

    Attributes:
        variables: The value of every variable, by name.
        build_seconds, solve_seconds: Wall time to assemble the derivatives, and in IPOPT.
    """

    cost: float
    variables: dict[str, Array] = field(repr=False)
    iterations: int
    build_seconds: float
    solve_seconds: float
    _x: ca.MX = field(repr=False)
    _optimum: Array = field(repr=False)

    def value(self, expression: ca.MX) -> Array:
        """An expression of the variables, as a matrix."""
        return ca.Function("value", [self._x], [ca.MX(expression)])(self._optimum).full()


class Program:
    """A layer over CasADi's Opti and IPOPT.

    `subject_to` and `minimize` take any Opti expression. `constrain_nodes` and `minimize_nodes` take a function of one
    node and differentiate it once for all nodes, which is much faster for long horizons.
    """

    def __init__(self) -> None:
        self._opti = ca.Opti()
        self._variables: dict[str, _Variable] = {}
        self._cost = ca.MX(0)
        self._cost_blocks: list[Block] = []
        self._blocks: list[tuple[Group, Block]] = []
        self._plain: list[tuple[Group, ca.MX]] = []

    def variable(
        self,
        name: str,
        rows: int = 1,
        nodes: int = 1,
        *,
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
        guess: ArrayLike = 0.0,
        scale: ArrayLike = 1.0,
    ) -> ca.MX:
        """A matrix of variables with one column per node.

        The other arguments are one number, one per row, or a full matrix. `scale` is the variable's typical size.
        """
        if name in self._variables:
            raise InputError(f"The program already has a variable {name!r}.")
        low, high = _bounds(name, lower, upper, (rows, nodes))
        start = _per_node(guess, f"The guess for {name!r}", (rows, nodes))
        size = _per_node(scale, f"The scale of {name!r}", (rows, nodes))
        if (size <= 0).any():
            raise InputError(f"The scale of {name!r} must be above 0.")
        symbol = self._opti.variable(rows, nodes)
        self._variables[name] = _Variable(symbol, low, high, start, size)
        return symbol if (size == 1).all() else ca.DM(size) * symbol

    def subject_to(self, name: str, constraint: ca.MX) -> None:
        """Add a comparison, such as `x[0, :] <= 1`, to the group `name`. Its columns count as nodes."""
        if not isinstance(constraint, ca.MX) or constraint.op() not in (ca.OP_LE, ca.OP_LT, ca.OP_EQ):
            raise InputError(f"Constraint {name!r} must compare the variables with <=, >= or ==.")
        parts = self._opti.advanced.canon_expr(_entrywise(constraint))
        lower, upper = (ca.evalf(bound).full().ravel(order="F") for bound in (parts.lb, parts.ub))
        values = ca.densify(ca.vec(parts.canon))
        nodes = constraint.size2() if values.numel() == constraint.numel() else 1
        low, high = (np.broadcast_to(bound, values.numel()).reshape(nodes, -1) for bound in (lower, upper))
        _bounds(name, low, high, low.shape)
        self._plain.append((Group(name, _labels(nodes), low, high), values))

    def constrain_nodes(
        self,
        name: str,
        function: ca.Function,
        *arguments: ca.MX,
        lower: ArrayLike = 0.0,
        upper: ArrayLike = 0.0,
        labels: Sequence[str] | None = None,
    ) -> None:
        """Keep `lower <= function(*arguments) <= upper` at every node; by default, keep it at zero.

        Each argument is affine in the variables, and has one column per node or one for all. `labels` name the nodes
        in errors.
        """
        block = Block.of(function, arguments)
        low, high = _bounds(name, lower, upper, (block.rows, block.nodes))
        if labels is not None and len(labels) != block.nodes:
            raise InputError(f"Constraint {name!r} has {block.nodes} nodes, but {len(labels)} labels.")
        self._blocks.append((Group(name, labels or _labels(block.nodes), low.T, high.T), block))

    def minimize(self, cost: ca.MX) -> None:
        """Add a scalar expression to the cost."""
        if ca.MX(cost).numel() != 1:
            raise InputError(f"A cost must be a scalar, not of shape {cost.shape}.")
        self._cost += cost

    def minimize_nodes(self, function: ca.Function, *arguments: ca.MX) -> None:
        """Add the sum of `function(*arguments)` over the nodes to the cost. Arguments are as in `constrain_nodes`."""
        self._cost_blocks.append(Block.of(function, arguments))

    def solve(self, options: ipopt.Options | None = None) -> ProgramSolution:
        """Solve with IPOPT, which takes `options` by its own names, such as `{"max_iter": 100}`.

        Raises:
            SolverError: It did not converge. The error names the most violated groups and holds the last iterate.
        """
        if not self._variables:
            raise InputError("The program has no variables.")
        began = time.perf_counter()
        variables = list(self._variables.values())
        x = ca.veccat(*(variable.symbol for variable in variables))
        plain = ca.vertcat(ca.MX(0, 1), *(values for _, values in self._plain))
        costs, (constraints, order) = merged(self._cost_blocks)[0], merged([block for _, block in self._blocks])
        assembled = assemble(x, costs, constraints, self._cost, plain)
        groups = [self._blocks[index][0] for index in order] + [group for group, _ in self._plain]
        built = time.perf_counter()
        outcome = ipopt.run(
            x,
            assembled,
            options or {},
            x0=_stack([(v.guess / v.scale).T for v in variables]),
            lbx=_stack([(v.lower / v.scale).T for v in variables]),
            ubx=_stack([(v.upper / v.scale).T for v in variables]),
            lbg=_stack([group.lower for group in groups]),
            ubg=_stack([group.upper for group in groups]),
        )
        solved = time.perf_counter()
        parts = np.split(outcome.x, np.cumsum([variable.scale.size for variable in variables])[:-1])
        values = {
            name: part.reshape(variable.scale.shape, order="F") * variable.scale
            for (name, variable), part in zip(self._variables.items(), parts, strict=True)
        }
        cost, rows = ca.Function("at_end", [x], [assembled.cost, assembled.constraints])(outcome.x)
        if not outcome.converged:
            violated = diagnosis.violations(groups, rows.full().ravel())
            raise diagnosis.failure(outcome.status, outcome.iterations, violated, values)
        return ProgramSolution(float(cost), values, outcome.iterations, built - began, solved - built, x, outcome.x)


def _entrywise(expression: ca.MX) -> ca.MX:
    """A chain of comparisons between vectors. Opti would read one between matrices as semidefiniteness."""
    if expression.op() in (ca.OP_LE, ca.OP_LT):
        return _entrywise(expression.dep(0)) <= _entrywise(expression.dep(1))
    return expression if expression.op() == ca.OP_EQ else ca.vec(expression)


def _per_node(value: ArrayLike, what: str, shape: tuple[int, ...], *, finite: bool = True) -> Array:
    result = checks.array(value, what, finite=finite)
    try:
        return np.broadcast_to(result[:, None] if result.ndim == 1 and shape[0] > 1 else result, shape)
    except ValueError:
        raise InputError(f"{what} has shape {result.shape}, which does not fit {shape}.") from None


def _bounds(name: str, lower: ArrayLike, upper: ArrayLike, shape: tuple[int, ...]) -> tuple[Array, Array]:
    low = _per_node(lower, f"The lower bound of {name!r}", shape, finite=False)
    high = _per_node(upper, f"The upper bound of {name!r}", shape, finite=False)
    if (low > high).any():
        raise InputError(f"The lower bound of {name!r} is above its upper bound.")
    return low, high


def _labels(nodes: int) -> list[str]:
    return [f"node {index}" for index in range(nodes)]


def _stack(parts: Sequence[Array]) -> Array:
    return np.concatenate([np.empty(0), *(part.ravel() for part in parts)])
