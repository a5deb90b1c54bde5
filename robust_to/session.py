"""What `robust-to run` tells the code in a script, and hears back from it."""

from __future__ import annotations

from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from robust_to.comparison import Comparison


@dataclass(frozen=True)
class Session:
    """`comparisons` collects those that a script makes, under the command line only."""

    jobs: int = 1
    command_line: bool = False
    in_sweep: bool = False
    comparisons: list[Comparison] = field(default_factory=list)


_LIBRARY = Session()
SESSION = ContextVar("session", default=_LIBRARY)
