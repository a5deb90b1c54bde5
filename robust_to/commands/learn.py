"""`robust-to learn`. It imports the learners only once a command needs them."""

from __future__ import annotations

import shlex
import sys
import traceback
import types
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer

from robust_to.errors import InputError
from robust_to.studies import Study

app = typer.Typer(help="Learn margins on a real robot: ask for a trajectory, run it, tell.", no_args_is_help=True)

StateFile = Annotated[Path, typer.Argument(metavar="STATE.json", help="Where the session is kept.")]
Rate = Annotated[float, typer.Option(metavar="HZ", help="Samples a second.")]


class Outcome(StrEnum):
    SUCCESS = "success"
    FAILURE = "failure"


@app.command()
def ask(
    script: Annotated[Path, typer.Argument(metavar="SCRIPT.py", help="It defines `problem` and `learner`.")],
    state: StateFile,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The trajectory to write: .csv or .npz.")],
    rate: Rate = 1000.0,
) -> None:
    """Write the next trajectory to run, or the best one once the search is over. The first call starts the session."""
    from robust_to.learning.session import Session

    _check_target(out, rate, state)
    with _script(script) as names:
        for name, example in (("problem", "Problem(plan, parameters)"), ("learner", "Bisection()")):
            if name not in names:
                raise InputError(f"{script} must define `{name}`, as in {name} = rt.learning.{example}.")
        session = Session(state, names["problem"], names["learner"])
        trial = session.ask()
    if trial is None:
        result = session.result()
        result.trajectory.save(out, rate=rate)
        print(f"{result}\nFinished. Wrote the best trajectory to {out} at {rate:g} Hz.")
        return
    trial.trajectory.save(out, rate=rate)
    setting = ", ".join(f"{name} = {value:.6g}" for name, value in trial.setting.items())
    print(f"Trial {trial.number}: {setting}, {trial.trajectory.duration:.4g} s. Wrote {out} at {rate:g} Hz.")
    if trial.speed != 1:
        print(
            f"This is a speed-up test: it can pass the planner's limits by {100 * (trial.speed - 1):.3g} % in "
            f"velocity and {100 * (trial.speed**2 - 1):.3g} % in acceleration."
        )
    log = " --log FILE" if names["learner"]._measures else ""
    print(f"Run it, then: robust-to learn tell {shlex.quote(str(state))} success|failure{log}")


@app.command()
def tell(
    state: StateFile,
    outcome: Annotated[Outcome, typer.Argument(metavar="success|failure", case_sensitive=False)],
    log: Annotated[Path | None, typer.Option(metavar="FILE", help="The measured joint positions over time.")] = None,
    degrees: Annotated[bool, typer.Option("--degrees", help="Columns that name no unit are in degrees.")] = False,
    start: Annotated[
        float | None,
        typer.Option(metavar="T", help="When the motion began, on the log's clock.", show_default="fitted"),
    ] = None,
    smoothing: Annotated[float, typer.Option(metavar="S", help="Seconds over which to smooth positions.")] = 0.05,
) -> None:
    """Report how the trajectory that was asked for went."""
    from robust_to.learning.session import Session

    session = Session(state)
    session.tell(outcome is Outcome.SUCCESS, log, degrees=degrees, start=start, smoothing=smoothing)
    record = session._load().record
    print(f"Trial {len(record.runs)}: {outcome}. Saved in {state}.")
    if errors := record.runs[-1].errors:
        print(f"Acceleration error, from {errors.samples:,} samples:")
        print(f"  mean       {'  '.join(f'{value:7.3f}' for value in errors.mean)}")
        print(f"  deviation  {'  '.join(f'{value:7.3f}' for value in errors.deviation)}")


@app.command()
def status(
    state: StateFile,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the best trajectory so far.")] = None,
    rate: Rate = 1000.0,
) -> None:
    """Show the trials so far, and the best setting."""
    from robust_to.learning.session import Session

    if out is not None:
        _check_target(out, rate, state)
    session = Session(state)
    print(session)
    if out is not None:
        session.result().trajectory.save(out, rate=rate)
        print(f"Wrote the best trajectory to {out} at {rate:g} Hz.")


def _check_target(out: Path, rate: float, state: Path) -> None:
    from robust_to import checks, trajectory_files

    trajectory_files.check_target(out)
    checks.number(rate, "--rate", positive=True)
    if out.resolve() == state.resolve():
        raise InputError(f"--out would replace the session in {state}. Choose another file.")


@contextmanager
def _script(path: Path) -> Iterator[dict[str, Any]]:
    """The names that a script defines. It is not the main module: what it guards so may well move the robot."""
    code = compile(Study._read(path.stem, path).tree, str(path), "exec", dont_inherit=True)
    module = sys.modules["__learning__"] = types.ModuleType("__learning__")
    module.__file__ = str(path)
    sys.argv = [str(path)]
    sys.path.insert(0, str(path.resolve().parent))
    try:
        exec(code, vars(module))
        yield vars(module)
    except InputError as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        raise InputError(f"{path}, line {lines[-1]}: {error}" if lines else str(error)) from None
    finally:
        del sys.modules["__learning__"]
