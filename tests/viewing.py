"""Start a process that serves a view, and look at what it serves."""

import json
import os
import re
import signal
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager
from urllib.parse import urlparse
from urllib.request import ProxyHandler, build_opener


@contextmanager
def started(*command, terminal=False, cwd=None, **environment):
    """The process, which has no display, and the lines that it prints. It is killed on leaving, or if it hangs."""
    unset = ("DISPLAY", "WAYLAND_DISPLAY", "PYTHONUNBUFFERED")
    env = {name: value for name, value in os.environ.items() if name not in unset} | environment
    ours, theirs = os.openpty() if terminal else os.pipe()
    with ExitStack() as stack:
        streams = {"stdin": theirs if terminal else subprocess.DEVNULL, "stdout": theirs, "stderr": subprocess.PIPE}
        process = stack.enter_context(subprocess.Popen(list(map(str, command)), cwd=cwd, env=env, text=True, **streams))
        os.close(theirs)
        watchdog = threading.Timer(300, process.send_signal, [signal.SIGKILL])
        watchdog.start()
        stack.callback(watchdog.cancel)
        stack.callback(process.kill)
        yield process, (line.strip() for line in stack.enter_context(open(ours)))


def fetch(url):
    with build_opener(ProxyHandler({})).open(url, timeout=120) as response:
        return response.read().decode()


def refused(url):
    """Whether nothing listens any more where a view did."""
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", urlparse(url).port)) != 0


def payload(page):
    return json.loads(re.search('<script type="application/json" id="scene">(.*?)</script>', page)[1])
