"""`robust-to check`."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from robust_to import files
from robust_to.commands import UNSOLVED, bounds, robots
from robust_to.errors import InputError


def check(
    trajectory: Annotated[
        Path, typer.Argument(metavar="TRAJECTORY", help="Times and positions: CSV, text, NPZ, NPY, JSON or ROS YAML.")
    ],
    robot: Annotated[str | None, typer.Option(metavar="R", help=robots.HELP)] = None,
    scene: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The robot, its limits, objects and contacts: YAML or JSON.")
    ] = None,
    velocity: bounds.Velocity = None,
    acceleration: bounds.Acceleration = None,
    torque: bounds.Torque = None,
    pushed_at: Annotated[
        str | None, typer.Option(metavar="FRAME", help="Find the smallest unrejectable force there.")
    ] = None,
    least_suf: Annotated[float | None, typer.Option(metavar="N", help="The push that must be rejected.")] = None,
    degrees: Annotated[
        bool, typer.Option("--degrees", help="Columns that name no unit are in degrees. The limits are not.")
    ] = False,
    smoothing: Annotated[
        float | None, typer.Option(metavar="S", help="Seconds that an estimated rate spans, for measured positions.")
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE", help="By how much a limit may be passed.", show_default="0.001; 0.005 if estimated"
        ),
    ] = None,
    json: Annotated[bool, typer.Option("--json", help="Print JSON in place of the table.")] = False,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write report.html and check.json there.")] = None,
    floating: robots.Floating = False,
    lock: robots.Lock = "",
    mimic: robots.Mimic = None,
    open_loops: robots.OpenLoops = False,
    srdf: robots.Srdf = None,
    limits: robots.Limits = None,
    packages: robots.Packages = None,
    xacro_arguments: robots.XacroArguments = None,
) -> None:
    """Check any planner's trajectory against a robot's limits. The exit status is 3 if one is broken."""
    from robust_to.audit import checking
    from robust_to.audit.scene import read_scene

    if out is not None:
        files.check_folder(out)
        for file in (trajectory, scene):
            if file is not None and file.resolve() == (out / "check.json").resolve():
                raise InputError(f"--out would replace {file}. Choose another folder.")
    loading: dict[str, Any] = {"floating": floating, "lock": lock, "mimic": mimic, "open_loops": open_loops}
    loading |= {"srdf": srdf, "limits": limits, "packages": packages, "xacro_arguments": xacro_arguments}
    if scene is None:
        stated: dict[str, Any] = {"robot": robots.load(robot, **loading)}
    else:
        stated = read_scene(scene, robot, robots.given(**loading))
    for name, text in (("velocity", velocity), ("acceleration", acceleration), ("torque", torque)):
        if text is not None:
            values = bounds.numbers(text, f"--{name}")
            stated[name] = values if len(values) > 1 else values[0]
    stated |= {key: value for key, value in (("pushed_at", pushed_at), ("least_suf", least_suf)) if value is not None}
    audit = checking.check(trajectory, degrees=degrees, smoothing=smoothing, tolerance=tolerance, **stated)
    report = None if out is None else audit.save(out)
    print(audit.to_json().rstrip() if json else audit)
    if report is not None:
        print(f"Report: {report}", file=sys.stderr if json else sys.stdout)
    if not audit.passed:
        raise typer.Exit(UNSOLVED)
