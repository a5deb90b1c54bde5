"""Help comes at once, since it imports no solver."""

import subprocess
import sys

SCRIPT = """
import sys
from typer.main import get_command
from robust_to.cli import app, main

def commands(command, words):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from commands(inner, [*words, name])

for words in commands(get_command(app), []):
    sys.argv = ["robust-to", *words, "--help"]
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, words
    loaded = {"casadi", "pinocchio", "scipy", "numba", "mujoco", "matplotlib", "highspy", "dask"} & {*sys.modules}
    assert not loaded, (words, loaded)
    print(*words, file=sys.stderr)
"""


def test_no_help_imports_a_solver():
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert {"", "run", "sweep", "retime", "check", "show", "info", "learn ask"} <= set(done.stderr.splitlines())
    assert "scheduler" in done.stdout
