"""Robot motions that still work when the world differs from the model.

The names below, and those of `robust_to.viz`, are the public interface. Modules and underscored names are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from robust_to.errors import InfeasibleError, InputError, RobustToError, SolverError

if TYPE_CHECKING:
    from robust_to import viz as viz
    from robust_to.comparison import Comparison as Comparison
    from robust_to.comparison import compare as compare
    from robust_to.hybrid.events import ContactEvent as ContactEvent
    from robust_to.hybrid.events import Impact as Impact
    from robust_to.hybrid.events import ImplicitReset as ImplicitReset
    from robust_to.hybrid.events import Widest as Widest
    from robust_to.hybrid.formulations import Nominal as Nominal
    from robust_to.hybrid.formulations import RobustPhase as RobustPhase
    from robust_to.hybrid.formulations import Sure as Sure
    from robust_to.hybrid.formulations import Tree as Tree
    from robust_to.hybrid.problem import HybridProblem as HybridProblem
    from robust_to.hybrid.problem import Phase as Phase
    from robust_to.hybrid.solution import HybridSolution as HybridSolution
    from robust_to.hybrid.tracking import Lqr as Lqr
    from robust_to.models.loading import load_robot as load_robot
    from robust_to.models.robot import Robot as Robot
    from robust_to.models.system import System as System
    from robust_to.nlp.program import Program as Program
    from robust_to.simulation.simulator import Simulator as Simulator
    from robust_to.simulation.trials import Trials as Trials
    from robust_to.trajectory import Trajectory as Trajectory

# Imported on first use, so that the command line starts without the solvers.
_MODULES = {
    "comparison": ("Comparison", "compare"),
    "hybrid.events": ("ContactEvent", "Impact", "ImplicitReset", "Widest"),
    "hybrid.formulations": ("Nominal", "RobustPhase", "Sure", "Tree"),
    "hybrid.problem": ("HybridProblem", "Phase"),
    "hybrid.solution": ("HybridSolution",),
    "hybrid.tracking": ("Lqr",),
    "models.loading": ("load_robot",),
    "models.robot": ("Robot",),
    "models.system": ("System",),
    "nlp.program": ("Program",),
    "simulation.simulator": ("Simulator",),
    "simulation.trials": ("Trials",),
    "trajectory": ("Trajectory",),
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}

__all__ = ["InfeasibleError", "InputError", "RobustToError", "SolverError"]
__all__ += _HOMES


def __dir__() -> list[str]:
    return sorted([*__all__, "viz"])


def __getattr__(name: str) -> Any:
    if name == "viz":
        return import_module("robust_to.viz")
    if name not in _HOMES:
        raise AttributeError(f"module 'robust_to' has no attribute {name!r}")
    return getattr(import_module(f"robust_to.{_HOMES[name]}"), name)
