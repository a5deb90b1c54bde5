"""Run IPOPT on an assembled program."""

from __future__ import annotations

import io
import re
import signal
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from typing import Any

import casadi as ca

from robust_to import checks
from robust_to.checks import Array
from robust_to.errors import InputError
from robust_to.nlp.derivatives import Assembled
from robust_to.nlp.diagnosis import TOLERANCE

Options = Mapping[str, Any]

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    "max_iter": 500,
    "tol": 1e-7,
    "constr_viol_tol": TOLERANCE,
    "acceptable_constr_viol_tol": TOLERANCE,
    "acceptable_tol": 1e-5,
    "honor_original_bounds": "yes",
}


@dataclass(frozen=True)
class Outcome:
    """Where IPOPT stopped, and why."""

    x: Array
    converged: bool
    status: str
    iterations: int


def run(x: ca.MX, program: Assembled, options: Options, **vectors: Array) -> Outcome:
    """Solve with the bounds and the guess in `vectors`, named as `nlpsol` names them."""
    checks.instance(options, "The solver options", Mapping)
    settings = {
        "ipopt": {**_DEFAULTS, **{str(name).removeprefix("ipopt."): value for name, value in options.items()}},
        "print_time": False,
        "show_eval_warnings": False,
        "calc_lam_p": False,
        "no_nlp_grad": True,
        **program.derivatives,
    }
    log = io.StringIO()
    try:
        with redirect_stdout(log):
            solver = ca.nlpsol("solver", "ipopt", {"x": x, "f": program.cost, "g": program.constraints}, settings)
    except RuntimeError as error:
        if not options:
            raise
        reason = log.getvalue().strip() or re.sub(r"^\S+:\d+: ", "", str(error).strip().splitlines()[-1])
        raise InputError(f"IPOPT refuses the options {dict(options)}: {reason}") from None
    with _interruptible(), redirect_stderr(io.StringIO()):  # CasADi's warnings repeat what the diagnosis says
        result = solver(**vectors)
    stats = solver.stats()
    if stats["return_status"] == "NonIpopt_Exception_Thrown":  # how Ctrl-C comes back from IPOPT
        raise KeyboardInterrupt
    if stats["return_status"] == "Invalid_Option":
        raise InputError(f"IPOPT cannot use the options {dict(options)}. Is the linear solver installed?")
    return Outcome(result["x"].full().ravel(), stats["success"], stats["return_status"], stats.get("iter_count", 0))


@contextmanager
def _interruptible() -> Iterator[None]:
    """CasADi takes Ctrl-C in a Python callback for a failed evaluation. Raise it again once IPOPT has stopped."""
    pressed = []

    def handler(*_: Any) -> None:
        pressed.append(True)
        raise KeyboardInterrupt

    ours = threading.current_thread() is threading.main_thread()
    ours = ours and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if ours:
        signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        if ours:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt
