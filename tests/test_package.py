"""The package installs into fresh environments, and works there away from the checkout. This needs a package index."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
UV = sys.executable, "-m", "uv"

pytestmark = pytest.mark.long


def run(*command, cwd, status=0):
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "VIRTUAL_ENV")}
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout + done.stderr * bool(status)


def fresh(folder):
    run(sys.executable, "-m", "venv", "--without-pip", "env", cwd=folder)
    return folder / "env" / "bin" / "python"


def versions(python):
    listed = run(*UV, "pip", "list", "--quiet", "--format", "json", "--python", python, cwd=python.parent)
    return {canonicalize_name(each["name"]): Version(each["version"]) for each in json.loads(listed)}


def assert_works_without_extras(python, folder):
    command = python.with_name("robust-to")
    assert str(folder) in run(python, "-c", "import robust_to; print(robust_to.__file__)", cwd=folder)
    assert not {"dask", "example-robot-data", "pytest"} & versions(python).keys()

    run(command, "run", "cartpole-wall", "--set", "trials=5", "--set", "branches=2", "--out", "wall", cwd=folder)
    rows = json.loads((folder / "wall" / "results.json").read_text())["rows"]
    assert [row["name"] for row in rows if row["converged"]] == ["nominal", "robust-phase", "tree", "sure"]
    assert (folder / "wall" / "report.html").stat().st_size > 100_000

    (folder / "path.csv").write_text("joint\n0\n2\n")
    run(command, "retime", "path.csv", "--velocity", 1, "--acceleration", 2, "--out", "fast.csv", cwd=folder)
    time, position, *_ = np.loadtxt(folder / "fast.csv", delimiter=",", skiprows=1)[-1]
    assert (time, position) == pytest.approx((2.5, 2), rel=0.01)  # a trapezoid

    assert "[robots]" in run(command, "run", "ball-catch", cwd=folder, status=2)
    assert "--velocity" in re.sub(r"\x1b\[[\d;]*m", "", run(command, "retime", "--help", cwd=folder))


def build_wheel(folder):
    """By way of an sdist, from a copy that holds no leftovers of earlier builds."""
    names = run("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT).split("\0")[:-1]
    names = [name for name in names if os.path.lexists(ROOT / name)]
    for name in names:
        (folder / "source" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, folder / "source" / name, follow_symlinks=False)
    run(*UV, "build", "--python", sys.executable, "--out-dir", "dist", "source", cwd=folder)
    shutil.rmtree(folder / "source")
    (wheel,) = folder.glob("dist/*.whl")
    own = [name for name in names if re.match("(robust_to|models|viz|problems)/", name) and (ROOT / name).is_file()]
    with zipfile.ZipFile(wheel) as archive:
        packed = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert packed == {f"robust_to/{name.removeprefix('robust_to/')}" for name in own}
    return wheel


def test_the_wheel_with_the_oldest_dependencies(tmp_path):
    wheel, python, smoke = build_wheel(tmp_path), fresh(tmp_path), ROOT / "tests" / "smoke.py"

    def install(requirements):
        """They are named, since uv holds only direct requirements to their lower bounds."""
        run(
            *UV,
            "pip",
            "install",
            "--python",
            python,
            "--resolution",
            "lowest-direct",
            wheel,
            *requirements,
            cwd=tmp_path,
        )
        found = versions(python)
        for requirement in map(Requirement, requirements):
            (bound,) = (each.version for each in requirement.specifier if each.operator in (">=", "=="))
            assert found[canonicalize_name(requirement.name)] == Version(bound), requirement

    install(PROJECT["dependencies"])
    assert_works_without_extras(python, tmp_path)
    run(python, smoke, "solvers", cwd=tmp_path)
    install(PROJECT["dependencies"] + PROJECT["optional-dependencies"]["cluster"])
    run(python, smoke, "cluster", cwd=tmp_path)
    shutil.rmtree(tmp_path / "env")


def test_the_git_url_with_the_newest_dependencies(tmp_path):
    """It installs the last commit, by its hash: that need be on no branch."""
    commit, python = run("git", "rev-parse", "HEAD", cwd=ROOT).strip(), fresh(tmp_path)
    url = f"git+{ROOT.as_uri()}@{commit}"
    run(sys.executable, "-m", "pip", "--python", python, "install", "--quiet", "--no-compile", url, cwd=tmp_path)
    assert_works_without_extras(python, tmp_path)
    shutil.rmtree(tmp_path / "env")
