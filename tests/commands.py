"""Run the installed command as a user would."""

import os
import subprocess
import sys
from pathlib import Path


def robust_to(*arguments, cwd=None, **environment):
    command = [Path(sys.executable).with_name("robust-to"), *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True)
