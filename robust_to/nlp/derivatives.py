"""Differentiate one node's function once, and map the result over all nodes.

The nodes' inputs are affine in the variables: `z = S x + z₀`. The constraint Jacobian is then `blockdiag(J) S` and the
Lagrangian's Hessian is `Sᵀ blockdiag(H) S`. Building costs the same for any number of nodes, and evaluation runs at
the speed of expanded code.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from scipy import sparse

from robust_to.errors import InputError
from robust_to.nlp.mapping import mapped


class NodeFunction:
    """A function of one node, with its inputs stacked into one vector, and its derivatives."""

    def __init__(self, function: ca.Function) -> None:
        inputs = [ca.SX.sym(f"z{index}", function.numel_in(index)) for index in range(function.n_in())]
        self._result = ca.densify(ca.vec(function.call(inputs)[0]))
        self.used = [index for index, symbol in enumerate(inputs) if ca.depends_on(self._result, symbol)] or [0]
        self._z = ca.vertcat(*(inputs[index] for index in self.used))
        self.value = ca.Function("node", [self._z], [self._result])

    @cached_property
    def jacobian(self) -> ca.Function:
        return ca.Function("node_jacobian", [self._z], [ca.jacobian(self._result, self._z)], {"cse": True})

    @cached_property
    def hessian(self) -> ca.Function:
        """(z, weights) → the Hessian of the weighted sum of the outputs."""
        weights = ca.SX.sym("weights", self._result.numel())
        matrix = ca.hessian(ca.dot(weights, self._result), self._z)[0]
        return ca.Function("node_hessian", [self._z, weights], [matrix], {"cse": True})


# Warm starts and comparisons solve many programs over the same functions.
_NODE_FUNCTIONS: WeakKeyDictionary[ca.Function, NodeFunction] = WeakKeyDictionary()


@dataclass(frozen=True)
class Block:
    """One function at many nodes: `inputs` has a column for each."""

    node: NodeFunction
    inputs: ca.MX

    @classmethod
    def of(cls, function: ca.Function, arguments: Sequence[ca.MX]) -> Block:
        """An argument with a single column is shared by all nodes."""
        if function.n_in() != len(arguments) or function.n_out() != 1:
            raise InputError(f"{function} must have one output, and one input for each of {len(arguments)} arguments.")
        matrices = [ca.MX(argument if isinstance(argument, ca.MX) else ca.DM(argument)) for argument in arguments]
        nodes = max(matrix.size2() for matrix in matrices)
        for index, matrix in enumerate(matrices):
            if matrix.size1() != function.numel_in(index) or matrix.size2() not in (1, nodes):
                raise InputError(
                    f"Argument {index + 1} of {function.name()} has shape {matrix.shape}, but needs "
                    f"{function.numel_in(index)} rows, and 1 or {nodes} columns."
                )
        if function not in _NODE_FUNCTIONS:
            _NODE_FUNCTIONS[function] = NodeFunction(function)
        node = _NODE_FUNCTIONS[function]
        used = [ca.repmat(matrices[index], 1, nodes // matrices[index].size2()) for index in node.used]
        return cls(node, ca.densify(ca.vertcat(*used)))

    @property
    def nodes(self) -> int:
        return int(self.inputs.size2())

    @property
    def rows(self) -> int:
        """Outputs per node."""
        return int(self.node.value.numel_out(0))


def merged(blocks: Sequence[Block]) -> tuple[list[Block], list[int]]:
    """One block per function, and the order of `blocks` in them. Many short arcs are then as fast as a long one."""
    members: dict[NodeFunction, list[int]] = {}
    for index, block in enumerate(blocks):
        members.setdefault(block.node, []).append(index)
    joined = [Block(node, ca.horzcat(*(blocks[index].inputs for index in own))) for node, own in members.items()]
    return joined, [index for own in members.values() for index in own]


@dataclass(frozen=True)
class Assembled:
    """A program's expressions, and the options that hand their derivatives to `nlpsol`."""

    cost: ca.MX
    constraints: ca.MX
    derivatives: dict[str, ca.Function]
    kept: list[Any]  # what the derivatives call, and must outlive


def assemble(
    x: ca.MX, costs: Sequence[Block], constraints: Sequence[Block], plain_cost: ca.MX, plain_constraints: ca.MX
) -> Assembled:
    """Join the blocks with the plain expressions, which CasADi differentiates in its ordinary way."""
    blocks = [*costs, *constraints]
    selection, shift = _affine_form(ca.veccat(ca.MX(0, 1), *(block.inputs for block in blocks)), x)
    offsets = np.cumsum([0, *(block.inputs.numel() for block in blocks)]).tolist()
    pieces = ca.vertsplit(selection @ x + shift, offsets) if blocks else []
    inputs = [ca.reshape(piece, block.inputs.shape) for piece, block in zip(pieces, blocks, strict=True)]

    cost_weight = ca.MX.sym("cost_weight")
    sizes = [block.rows * block.nodes for block in constraints] + [plain_constraints.numel()]
    multipliers = ca.MX.sym("multipliers", sum(sizes))
    *block_multipliers, plain_multipliers = ca.vertsplit(multipliers, np.cumsum([0, *sizes]).tolist())
    weights = [ca.repmat(cost_weight, block.rows * block.nodes) for block in costs] + block_multipliers

    values, jacobians, hessians = [], [], []
    keep: list[Any] = []
    for block, z, weight in zip(blocks, inputs, weights, strict=True):
        node, count = block.node, block.nodes
        values.append(ca.vec(node.value.map(count)(z)))
        jacobians.append(_block_diagonal(mapped(node.jacobian, count, keep)(z), node.jacobian.sparsity_out(0), count))
        hessian = mapped(node.hessian, count, keep)(z, ca.reshape(weight, block.rows, count))
        hessians.append(_block_diagonal(hessian, node.hessian.sparsity_out(0), count))

    split, empty = len(costs), ca.MX(0, 0)
    cost = plain_cost + ca.sum1(ca.vertcat(0, *values[:split]))
    g = ca.vertcat(*values[split:], plain_constraints)
    rows = sparse.csr_matrix(selection.sparse())
    cost_jacobian = ca.sum1(_projected(ca.diagcat(empty, *jacobians[:split]), rows[: offsets[split]]))
    gradient = ca.densify(cost_jacobian.T + ca.gradient(plain_cost, x))
    jacobian = ca.vertcat(
        _projected(ca.diagcat(empty, *jacobians[split:]), rows[offsets[split] :]), ca.jacobian(plain_constraints, x)
    )
    plain_hessian = ca.hessian(cost_weight * plain_cost + ca.dot(plain_multipliers, plain_constraints), x)[0]
    hessian = _projected(ca.diagcat(empty, *hessians), rows, symmetric=True) + ca.triu(plain_hessian)
    p = ca.MX.sym("p", 0)
    derivatives = {
        "grad_f": ca.Function("nlp_grad_f", [x, p], [cost, gradient]),
        "jac_g": ca.Function("nlp_jac_g", [x, p], [g, jacobian]),
        "hess_lag": ca.Function("nlp_hess_l", [x, p, cost_weight, multipliers], [hessian]),
    }
    return Assembled(cost, g, derivatives, keep)


def _projected(matrix: ca.MX, selection: sparse.csr_matrix, *, symmetric: bool = False) -> ca.MX:
    """`matrix S`, or the upper triangle of `Sᵀ matrix S`.

    Its nonzeros are a constant matrix times those of `matrix`, which is several times faster than the sparse products.
    """
    rows, columns = (np.array(part, dtype=np.int64) for part in matrix.sparsity().get_triplet())
    shape = selection.shape[1] if symmetric else matrix.size1(), selection.shape[1]
    spread = selection[columns].tocoo()
    source, rows, columns, weights = spread.row, rows[spread.row], spread.col, spread.data
    if symmetric:
        spread = selection[rows].tocoo()
        kept = spread.col <= columns[spread.row]
        entry, rows = spread.row[kept], spread.col[kept]
        source, columns, weights = source[entry], columns[entry], weights[entry] * spread.data[kept]
    if not len(source):
        return ca.MX(*shape)
    places, target = np.unique(columns.astype(np.int64) * shape[0] + rows, return_inverse=True)
    starts = np.searchsorted(places, shape[0] * np.arange(shape[1] + 1))
    pattern = ca.Sparsity(*shape, starts.tolist(), (places % shape[0]).tolist())
    mixing = sparse.csc_matrix((weights, (target, source)), shape=(len(places), matrix.nnz()))
    nonzeros = ca.sparsity_cast(matrix, ca.Sparsity.dense(matrix.nnz()))
    return ca.sparsity_cast(ca.mac(ca.DM(mixing), nonzeros, ca.MX.zeros(len(places))), pattern)


def _affine_form(z: ca.MX, x: ca.MX) -> tuple[ca.DM, ca.DM]:
    """`S` and `z₀` of `z = S x + z₀`."""
    if any(ca.which_depends(z, x, 2, True)):
        raise InputError(
            "The arguments of a node function must be affine in the variables. Move the nonlinear part into the "
            "function, or use subject_to or minimize."
        )
    selection, shift = ca.Function("affine", [x], [ca.jacobian(z, x), z])(0)
    return ca.sparsify(selection), shift


def _block_diagonal(side_by_side: ca.MX, pattern: ca.Sparsity, count: int) -> ca.MX:
    return ca.sparsity_cast(side_by_side, ca.diagcat(*[pattern] * count))
