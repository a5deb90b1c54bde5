"""The command line. It imports the solvers only once a command needs them."""

from __future__ import annotations

import sys
import warnings

import typer

from robust_to.commands import BAD_INPUT, UNSOLVED, check, info, learn, retime, run, show, sweep
from robust_to.errors import InputError, RobustToError

app = typer.Typer(
    help="Robot motions that still work when the world differs from the model.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
)
app.command("list")(run.list_studies)
for command in (run.run, sweep.sweep, retime.retime, check.check, show.show, info.info):
    app.command()(command)
app.add_typer(learn.app, name="learn")


def main() -> None:
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # A terminal that lacks a character must not cost the results.
    try:
        app(prog_name="robust-to")
    except RobustToError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else UNSOLVED)
