"""The options that give joint limits, for every command that takes them."""

from __future__ import annotations

from typing import Annotated

import typer

from robust_to.errors import InputError

Velocity = Annotated[str | None, typer.Option("--velocity", metavar="V", help="One limit, or one per joint: 1,1,2.")]
Acceleration = Annotated[str | None, typer.Option("--acceleration", metavar="A", help="One limit, or one per joint.")]
Torque = Annotated[
    str | None, typer.Option("--torque", metavar="T", help="Limits in place of the robot's; inf for none.")
]


def numbers(text: str, flag: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[]() ").split(",")]
    except ValueError:
        raise InputError(f"{flag} must be a number or a comma-separated list of them, not {text!r}.") from None
