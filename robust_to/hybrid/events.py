"""How users describe a contact: where it happens, how uncertain that is, and what it does to the state."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field

from robust_to import checks
from robust_to.errors import InputError
from robust_to.models.callbacks import Callback


@dataclass(frozen=True)
class Impact:
    """A rigid impact of one point on a surface at rest: Newton's restitution, and Coulomb's friction.

    The impulse `p` gives `M (v⁺ − v⁻) = Jᵀ p`, and turns the normal velocity into `−restitution` times itself.

    Args:
        point: A frame of the robot, or a function of `q` that gives the point's position.
        normal: The surface's normal, pointing away from it.
        restitution, friction: Numbers, or names of the problem's parameters.
        law: "coulomb": the point sticks if friction allows it, and slides otherwise. "cone": the optimizer picks any
            impulse in the friction cone, as in the SURE paper. Simulations follow Coulomb's law either way.
    """

    point: str | Callback
    _: KW_ONLY
    normal: Sequence[float]
    restitution: float | str
    friction: float | str = 0.0
    law: str = "coulomb"

    def __post_init__(self) -> None:
        checks.choice(self.law, "impact law", ("coulomb", "cone"))
        if not checks.array(self.normal, "The impact's normal").any():
            raise InputError("The impact's normal must not be zero.")


@dataclass(frozen=True)
class ImplicitReset:
    """A reset map given by conditions on the states before and after the contact.

    Args:
        conditions: A function that returns comparisons. Beside the state before, it can take `x_after`, `q_after`,
            `v_after` and `z`. To be simulated, its equations must determine `x_after`.
        unknowns: The length of `z`, a vector of further unknowns such as impulses.
    """

    conditions: Callback
    _: KW_ONLY
    unknowns: int = 0

    def __post_init__(self) -> None:
        checks.integer(self.unknowns, "unknowns", 0, 1000)


@dataclass(frozen=True, kw_only=True)
class Widest:
    """An uncertainty whose half-width the solver maximizes.

    Args:
        at_least, at_most: The range of the half-width.
        reward: What one unit of half-width is worth, in units of the cost.
    """

    at_least: float
    at_most: float
    reward: float

    def __post_init__(self) -> None:
        checks.number(self.at_least, "at_least", positive=True)
        checks.interval((self.at_least, self.at_most), "The range of the half-width")
        checks.number(self.reward, "reward", positive=True)


@dataclass(frozen=True, kw_only=True)
class ContactEvent:
    """A contact that happens when `guard` falls to an unknown `offset`, somewhere in ± `uncertainty`.

    Args:
        guard: The distance to the expected contact: a function of the state, the time and the parameters.
        uncertainty: The half-width of the offset's range, in the guard's units, or `Widest`. With 0, the plan
            does not branch here.
        reset: What the contact does: nothing, a function that returns the state after it, an `Impact` or an
            `ImplicitReset`. Where the next phase's system holds a new `Contact`, leave it out: the event is then a
            touchdown, whose impact stops the points.
        lasting: Whether the contact persists, as after a catch. If not, the plan must not touch the guard again.
            By default a contact lasts only if it has no reset.
        cost: A cost at the contact, averaged over the branches.
        worst_cost: A cost at the contact, of which the largest over the branches counts.
        constraints: By name, functions that return comparisons which must hold at the contact.
    """

    guard: Callback
    uncertainty: float | Widest
    reset: Callback | Impact | ImplicitReset | None = None
    lasting: bool | None = None
    cost: Callback | None = None
    worst_cost: Callback | None = None
    constraints: Mapping[str, Callback] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not isinstance(self.uncertainty, Widest):
            checks.number(self.uncertainty, "uncertainty", least=0)


@dataclass(frozen=True, kw_only=True)
class LiftOff:
    """The robot lets go of the contacts that the next phase's system no longer holds, when the solver chooses.

    Nothing about it is uncertain: it has no offset and no branches, and does not count among the contacts.

    Args:
        constraints: By name, functions that return comparisons which must hold at that instant.
    """

    constraints: Mapping[str, Callback] = field(default_factory=dict)
