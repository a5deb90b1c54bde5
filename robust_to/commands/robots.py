"""The options that say how to load a robot, for every command that takes one."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from robust_to.errors import InputError

if TYPE_CHECKING:
    from robust_to.models.robot import Robot

HELP = "A built-in name, or a URDF, xacro or MJCF file."
_PANEL = "Loading the robot"

Floating = Annotated[bool, typer.Option("--floating", help="Give the robot a free base.", rich_help_panel=_PANEL)]
Lock = Annotated[
    str,
    typer.Option("--lock", metavar="JOINTS", help="Joints to hold still: a,b or a=0.5,b=0.", rich_help_panel=_PANEL),
]
Mimic = Annotated[
    bool | None,
    typer.Option(
        "--mimic/--no-mimic",
        help="Mimic joints follow their leaders and have no column, or are independent.",
        rich_help_panel=_PANEL,
    ),
]
OpenLoops = Annotated[
    bool, typer.Option("--open-loops", help="Leave out constraints that close loops.", rich_help_panel=_PANEL)
]
Srdf = Annotated[
    Path | None,
    typer.Option("--srdf", metavar="FILE", help="Poses, and links that may touch.", rich_help_panel=_PANEL),
]
Limits = Annotated[
    Path | None, typer.Option("--limits", metavar="FILE", help="MoveIt's joint_limits.yaml.", rich_help_panel=_PANEL)
]
Packages = Annotated[
    list[Path] | None,
    typer.Option(
        "--package", metavar="DIR", help="A ROS package, or a folder of them. Repeat it.", rich_help_panel=_PANEL
    ),
]
XacroArguments = Annotated[
    list[str] | None,
    typer.Option("--xacro-arg", metavar="KEY=VALUE", help="A xacro argument. Repeat it.", rich_help_panel=_PANEL),
]


_FLAGS = {"packages": "--package", "xacro_arguments": "--xacro-arg"}


def load(source: str | None, **options: Any) -> Robot | None:
    """The robot, from the options above. Without a source there is none, and no option may be given."""
    arguments = given(**options)
    if source is None:
        for name in arguments:
            raise InputError(f"{_FLAGS.get(name, '--' + name.replace('_', '-'))} needs --robot.")
        return None
    from robust_to.models.loading import load_robot

    return load_robot(source, **arguments)


def given(*, lock: str = "", xacro_arguments: list[str] | None = None, **options: Any) -> dict[str, Any]:
    """The arguments of `load_robot`, for those of the options above that were given."""
    options |= {"lock": _locked(lock), "xacro_arguments": dict(map(_argument, xacro_arguments or ()))}
    return {name: value for name, value in options.items() if value or (name == "mimic" and value is not None)}


def _locked(text: str) -> list[str] | dict[str, float]:
    from robust_to import checks

    entries = [[word.strip() for word in entry.split("=", 1)] for entry in text.split(",") if entry.strip()]
    if all(len(entry) == 1 for entry in entries):
        return [name for (name,) in entries]
    if any(len(entry) == 1 for entry in entries):
        raise InputError(f"--lock needs a position for every joint or for none, not {text!r}.")
    return {name: checks.number(value, f"The locked position of {name}") for name, value in entries}


def _argument(text: str) -> tuple[str, str]:
    """ROS writes KEY:=VALUE."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip(": "):
        raise InputError(f"--xacro-arg must be KEY=VALUE, not {text!r}.")
    return key.strip(": "), value
