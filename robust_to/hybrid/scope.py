"""Turn users' functions into CasADi functions with fixed signatures.

A function *at a node* takes (x, u, t, offset, parameters). A function *at a contact* takes
(x, x_after, z, t, offset, parameters). `offset` has one entry per event; users see those of the contacts alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from robust_to import checks
from robust_to.checks import Array
from robust_to.models import callbacks
from robust_to.models.callbacks import Callback, Comparisons, Quantities
from robust_to.models.system import System

RESERVED = ("x", "u", "q", "v", "a", "effort", "t", "offset", "x_after", "q_after", "v_after", "z")


@dataclass(frozen=True)
class Conditions:
    """`lower <= function(...) <= upper`, under a name."""

    name: str
    function: ca.Function
    lower: Array
    upper: Array


def uses(function: ca.Function, argument: str) -> bool:
    """Whether the result depends on an argument."""
    return bool(function.jac_sparsity(0, function.index_in(argument)).nnz())


def entries(function: ca.Function, argument: str) -> list[int]:
    """The entries of an argument that the result depends on."""
    return sorted(set(function.jac_sparsity(0, function.index_in(argument)).get_col()))


class Scope:
    """The symbols of one system, and the quantities that users' functions may ask for.

    Args:
        events: Per event, whether it is a contact and not a lift-off.
    """

    def __init__(self, system: System, parameters: Sequence[str], events: Sequence[bool], unknowns: int = 0) -> None:
        self.system = system
        self.x, self.x_after = (ca.SX.sym(name, len(system.states)) for name in ("x", "x_after"))
        self.u = ca.SX.sym("u", len(system.controls))
        self.z = ca.SX.sym("z", unknowns)
        self.t = ca.SX.sym("t")
        self.offset = ca.SX.sym("offset", len(events))
        self.p = ca.SX.sym("p", len(parameters))
        self.parameters = {name: self.p[index] for index, name in enumerate(parameters)}

        world = {"t": self.t, **self.parameters}
        after = {f"{name}_after": value for name, value in system._state_quantities(self.x_after).items()}
        self.of_guard = system._state_quantities(self.x) | world
        self.of_state = self.of_guard | {"offset": self.offset[np.flatnonzero(events).tolist(), :]}
        self.of_node = system._quantities(self.x, self.u) | self.of_state
        self.of_contact = self.of_state | after | ({"z": self.z} if unknowns else {})

    def at_node(self, result: ca.SX) -> ca.Function:
        inputs = {"x": self.x, "u": self.u, "t": self.t, "offset": self.offset, "p": self.p}
        return _function("at_node", inputs, result)

    def at_contact(self, result: ca.SX) -> ca.Function:
        inputs = {"x": self.x, "x_after": self.x_after, "z": self.z, "t": self.t, "offset": self.offset, "p": self.p}
        return _function("at_contact", inputs, result)

    def node_conditions(self, constraints: Mapping[str, Callback], quantities: Quantities) -> list[Conditions]:
        """Each constraint, split by whether its rows depend on the position alone, the velocity or the control.

        The kinds hold at different nodes: a row that stood twice on the same variables would make the KKT system
        singular. Rows are also split by the offsets in them, each of which doubles how often a row stands.
        """
        velocity = self.x[len(self.system._joint_names) :]
        result = []
        for name, found in _named_comparisons(constraints, quantities).items():
            kinds = [
                (
                    2 if ca.depends_on(row, self.u) else int(ca.depends_on(row, velocity)),
                    *(ca.depends_on(row, offset) for offset in self.offset.elements()),
                )
                for row in found.residual.elements()
            ]
            for kind in sorted(set(kinds)):
                rows = [row for row, own in enumerate(kinds) if own == kind]
                result.append(conditions(name, self.at_node(found.residual[rows]), [found.equal[row] for row in rows]))
        return result

    def contact_conditions(self, constraints: Mapping[str, Callback]) -> list[Conditions]:
        found = _named_comparisons(constraints, self.of_contact)
        return [conditions(name, self.at_contact(rows.residual), rows.equal) for name, rows in found.items()]


def conditions(name: str, function: ca.Function, equal: Sequence[bool]) -> Conditions:
    """Rows that are zero where `equal`, and at most zero elsewhere."""
    return Conditions(name, function, np.where(equal, 0.0, -np.inf), np.zeros(len(equal)))


def _named_comparisons(constraints: Mapping[str, Callback], quantities: Quantities) -> dict[str, Comparisons]:
    checks.instance(constraints, "constraints, which go by name,", Mapping)
    found = {
        name: callbacks.comparisons(rule, f"Constraint {name!r}", quantities) for name, rule in constraints.items()
    }
    return {name: rows for name, rows in found.items() if rows.equal}


def _function(name: str, inputs: Mapping[str, ca.SX], result: ca.SX) -> ca.Function:
    return ca.Function(name, list(inputs.values()), [ca.densify(ca.SX(result))], list(inputs), ["result"])
