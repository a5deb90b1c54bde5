"""`robust-to info`."""

from __future__ import annotations

import json
import shutil
import textwrap
import warnings
from collections.abc import Iterator
from typing import Annotated, Any

import typer

from robust_to.commands import robots

_LIMITS = ("lower", "upper", "velocity", "acceleration", "effort")
_LOSSES = ("friction", "damping", "rotor_inertia")


def info(
    robot: Annotated[str, typer.Argument(metavar="ROBOT", help=robots.HELP)],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for a program to read.")] = False,
    floating: robots.Floating = False,
    lock: robots.Lock = "",
    mimic: robots.Mimic = None,
    srdf: robots.Srdf = None,
    limits: robots.Limits = None,
    packages: robots.Packages = None,
    xacro_arguments: robots.XacroArguments = None,
) -> None:
    """Print a robot's joints, limits and frames, and what looks wrong in its files."""
    from robust_to.models.inspection import summary

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # They are among the problems.
        loaded = robots.load(
            robot,
            floating=floating,
            lock=lock,
            mimic=mimic,
            open_loops=True,
            srdf=srdf,
            limits=limits,
            packages=packages,
            xacro_arguments=xacro_arguments,
        )
    assert loaded is not None
    found = summary(loaded)
    print(json.dumps(found, indent=2) if as_json else "\n".join(_lines(found)))


def _lines(found: dict[str, Any]) -> Iterator[str]:
    joints, base = found["joints"], "floating" if found["floating"] else "fixed"
    count = f"{len(joints)} joint{'s' * (len(joints) != 1)}"
    yield f"{found['name']}: {count}, {base} base, {found['mass']:.4g} kg; nq = {found['nq']}, nv = {found['nv']}"
    yield f"{found['file_format']} file {found['file']}"
    if joints:
        yield ""
        yield from _table(joints)
    lists = {
        "Mimic joints": [
            f"{each['joint']} = {each['multiplier']:g} × {each['leader']}"
            + f" {each['offset']:+g}" * bool(each["offset"])
            for each in found["mimics"]
        ],
        "Locked": [f"{name} at {position:g}" for name, position in found["locked"].items()],
        "Link frames": [frame["name"] for frame in found["frames"] if frame["type"] == "link"],
        "Other frames": [frame["name"] for frame in found["frames"] if frame["type"] not in ("link", "joint")],
        "Poses": list(found["poses"]),
        "Pairs of links that may touch": [str(pairs)] if (pairs := len(found["disabled_collisions"])) else [],
    }
    for title, entries in lists.items():
        if entries:
            yield "\n" + _wrapped(f"{title}: {', '.join(entries)}")
    for title, key in (("Good to know", "notes"), ("What looks wrong", "problems")):
        if found[key]:
            yield f"\n{title}"
            yield from (_wrapped(f"- {entry}") for entry in found[key])
    if not found["problems"]:
        yield "\nNothing looks wrong."


def _table(joints: list[dict[str, Any]]) -> Iterator[str]:
    """Never wrapped or cut, so that a name can be copied."""
    keys = [*_LIMITS, *(key for key in _LOSSES if any(joint[key] for joint in joints))]
    rows = [["joint", "type", *(key.replace("_", " ") for key in keys)]]
    for joint in joints:
        rows.append(
            [joint["name"], joint["type"], *("-" if joint[key] is None else f"{joint[key]:.5g}" for key in keys)]
        )
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        yield "  ".join(f"{cell:{'<' if index < 2 else '>'}{widths[index]}}" for index, cell in enumerate(row))


def _wrapped(text: str) -> str:
    width = shutil.get_terminal_size((120, 0)).columns
    return textwrap.fill(text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False)
