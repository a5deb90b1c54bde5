"""Run the installed command as a user would."""

import json
import os
import subprocess
import sys
from pathlib import Path


def robust_to(*arguments, cwd=None, **environment):
    command = [Path(sys.executable).with_name("robust-to"), *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)


def study_rows(folder, *arguments):
    """Run a study, which must succeed, for each row's metrics."""
    done = robust_to("run", *arguments, "--out", folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return {row["name"]: row["metrics"] for row in json.loads((folder / "results.json").read_text())["rows"]}
