"""`robust-to show`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from robust_to import files
from robust_to.commands import robots
from robust_to.errors import InputError

if TYPE_CHECKING:
    from robust_to.audit.recording import Recording
    from robust_to.models.robot import Robot


def show(
    trajectories: Annotated[
        list[Path], typer.Argument(metavar="TRAJECTORY...", help="Trajectory files, or a folder that run wrote.")
    ],
    robot: Annotated[str | None, typer.Option(metavar="R", help=robots.HELP)] = None,
    degrees: Annotated[
        bool, typer.Option("--degrees", help="Angles with no unit in their heading are degrees.")
    ] = False,
    overlay: Annotated[bool, typer.Option("--overlay", help="On top of each other, not side by side.")] = False,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, help="On 127.0.0.1.", show_default="any free one")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    floating: robots.Floating = False,
    lock: robots.Lock = "",
    mimic: robots.Mimic = None,
    open_loops: robots.OpenLoops = False,
    srdf: robots.Srdf = None,
    limits: robots.Limits = None,
    packages: robots.Packages = None,
    xacro_arguments: robots.XacroArguments = None,
) -> None:
    """Play trajectories on a robot in the browser, until Ctrl-C. A folder without --robot shows its report."""
    sources = [path.parent if path.name == "results.json" and path.is_file() else path for path in trajectories]
    if robot is None and (len(sources) > 1 or not os.path.isdir(sources[0])):
        for path in sources:
            if not os.path.exists(path):
                raise InputError(f"Cannot read {path}: there is no such file or folder.")
        raise InputError(
            "Give the robot with --robot: a built-in name or its file. Only one results folder needs none."
        )

    @cache
    def load(free: bool) -> Robot | None:
        return robots.load(
            robot,
            floating=free or floating,
            lock=lock,
            mimic=mimic,
            open_loops=open_loops,
            srdf=srdf,
            limits=limits,
            packages=packages,
            xacro_arguments=xacro_arguments,
        )

    from robust_to.viz import browser, pages

    if (model := load(False)) is None:
        report = sources[0] / "report.html"
        page = files.decode(files.read_bytes(report), report)
    else:
        page = _page(model.name, _named(sources), load, degrees)
    browser.serve(pages.overlaid(page) if overlay else page, port=port, browser=not no_browser)


def _named(sources: Sequence[Path]) -> dict[str, Path]:
    """The files, each under its row's name or its stem, or under its path where those would be the same."""
    from robust_to.results import trajectory_paths
    from robust_to.viz.scene import MAX_PANELS

    names: dict[Path, str] = {}
    for source in sources:
        own = trajectory_paths(source) if os.path.isdir(source) else {source.stem: source}
        names |= {path: name for name, path in own.items()}
    if len(names) > MAX_PANELS:
        raise InputError(f"These are {len(names)} trajectories; the limit is {MAX_PANELS} at a time.")
    taken = [*names.values(), *map(str, names)]
    return {name if taken.count(name) == 1 else str(path): path for path, name in names.items()}


def _page(title: str, paths: dict[str, Path], load: Callable[[bool], Robot | None], degrees: bool) -> str:
    """`load` takes whether the base is free."""
    from robust_to.audit.reading import read
    from robust_to.viz import motions

    found: dict[str, Recording] = {}
    for name, path in paths.items():
        try:
            found[name] = read(path, load(False), degrees=degrees)
        except InputError as error:
            if "has a floating base" not in str(error):
                raise
            found[name] = read(path, load(True), degrees=degrees)
    return motions.render(
        title,
        {name: (each.trajectory, each.robot) for name, each in found.items()},
        notes=[f"{name}: {' '.join(each.notes)}" for name, each in found.items() if each.notes],
    )
