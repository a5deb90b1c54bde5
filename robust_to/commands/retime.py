"""`robust-to retime`."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from robust_to.commands import bounds, robots
from robust_to.errors import InputError


def retime(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Waypoints: CSV, TSV, text, JSON, NPY or ROS YAML.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The trajectory to write: .csv or .npz.")],
    robot: Annotated[str | None, typer.Option(metavar="R", help=robots.HELP)] = None,
    velocity: bounds.Velocity = None,
    acceleration: bounds.Acceleration = None,
    torque: bounds.Torque = None,
    payload: Annotated[
        list[str] | None, typer.Option(metavar="FRAME=KG", help="A mass at a frame of the robot. Repeat it for more.")
    ] = None,
    rate: Annotated[float, typer.Option(metavar="HZ", help="Samples a second.")] = 1000.0,
    degrees: Annotated[
        bool,
        typer.Option(
            "--degrees", help="FILE, --velocity, --acceleration and --smoothing are in degrees. The output is not."
        ),
    ] = False,
    lock: robots.Lock = "",
    smoothing: Annotated[float, typer.Option(metavar="D", min=0, help="How far to pass from noisy waypoints.")] = 0.0,
    unwrap: Annotated[bool, typer.Option("--unwrap", help="Take the short way round in continuous joints.")] = False,
    duration: Annotated[float | None, typer.Option(metavar="S", help="Take this long, in place of the least.")] = None,
    grid: Annotated[int | None, typer.Option(metavar="N", help="The number of cells.")] = None,
    floating: robots.Floating = False,
    mimic: robots.Mimic = None,
    open_loops: robots.OpenLoops = False,
    limits: robots.Limits = None,
    packages: robots.Packages = None,
    xacro_arguments: robots.XacroArguments = None,
) -> None:
    """Find the fastest trajectory through waypoints that keeps the velocity, acceleration and torque limits."""
    import robust_to as rt
    from robust_to import checks, trajectory_files

    trajectory_files.check_target(out)
    checks.number(rate, "--rate", positive=True)
    if out.exists() and file.exists() and out.samefile(file):
        raise InputError(f"--out would replace the waypoints in {file}. Choose another file.")
    for flag, given in (("--torque", torque), ("--payload", payload)):
        if given and robot is None:
            raise InputError(f"{flag} needs --robot.")
    model = robots.load(
        robot,
        floating=floating,
        lock=lock,
        mimic=mimic,
        open_loops=open_loops,
        limits=limits,
        packages=packages,
        xacro_arguments=xacro_arguments,
    )
    for entry in payload or ():
        frame, equals, mass = entry.rpartition("=")
        if not equals or model is None:
            raise InputError(f"--payload must be a frame and a mass, such as tool0=2.5, not {entry!r}.")
        model = model.with_payload(frame, checks.number(mass, "The mass of --payload"))
    waypoints = rt.load_waypoints(file, robot=model, degrees=degrees)
    units = waypoints._units if degrees else 1 + 0 * waypoints._units
    own = units[7:] if model is not None and model.floating else units  # Limits leave a floating base free.
    trajectory = rt.retime(
        rt.spline(waypoints, robot=model, unwrap=unwrap, smoothing=smoothing * units),
        velocity=waypoints.velocity if velocity is None else _limit(velocity, "--velocity", own),
        acceleration=waypoints.acceleration if acceleration is None else _limit(acceleration, "--acceleration", own),
        torque=None if torque is None else _limit(torque, "--torque", 1 + 0 * own),
        duration=duration,
        grid=grid,
    )
    trajectory.save(out, rate=rate)
    count = f"{len(waypoints.points):,} waypoints" if len(waypoints.points) > 1 else "1 waypoint"
    print(f"{count} in {trajectory.duration:.6g} s. Wrote {out} at {rate:g} Hz.")
    if (worst := trajectory.worst_margin) is not None:
        print(
            f"The greatest torque is {100 * (1 - worst.share):.1f} % of its limit: {worst.part}, at {worst.time:.3f} s."
        )


def _limit(text: str, flag: str, units: Any) -> Any:
    values = bounds.numbers(text, flag)
    if len(values) not in (1, len(units)):
        raise InputError(f"{flag} has {len(values)} values, but the path has {len(units)} joints.")
    return values * units
