"""Open a report in headless Chromium."""

import io
import os
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from matplotlib.image import imread
from playwright.sync_api import sync_playwright

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--enable-unsafe-swiftshader",
]
ENVIRONMENT = dict(os.environ)  # A test's own TMPDIR is too long a path for Chromium's socket.


@contextmanager
def opened(path):
    """The page of a file or a view. On leaving, it must have had no script error and no request beyond itself."""
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if chromium is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    errors, requests, served = [], [], isinstance(path, str)
    address = path if served else path.as_uri()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=FLAGS, env=ENVIRONMENT)
        page = browser.new_page(viewport={"width": 1100, "height": 1000}, offline=not served)
        page.set_default_timeout(120_000)
        page.on("pageerror", errors.append)
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        yield page
        browser.close()
    assert errors == []
    assert [url for url in requests if not url.startswith("data:")] == [address]


def seek(page, time):
    """Drag the scrubber there, and wait for the picture."""
    page.locator("#time").evaluate(
        "(slider, t) => { slider.value = t; slider.dispatchEvent(new Event('input')) }", time
    )
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def assert_drawn_and_moving(page, panels, times):
    """The clock runs by itself; and in each panel something stands out from the background, and moves."""
    page.wait_for_function("Number(document.getElementById('time').value) > 0")
    assert page.locator(".panel canvas").count() == panels
    page.add_style_tag(content=".panel { background: #fff; border-radius: 0 } .panel span { display: none }")
    pictures = []
    for time in times:
        seek(page, time)
        pictures.append([imread(io.BytesIO(view.screenshot()))[2:-2, 2:-2, :3] for view in page.locator(".view").all()])
    for before, after in zip(*pictures, strict=True):
        assert 0.003 < (before.min(axis=2) < 0.9).mean() < 0.6
        assert (np.abs(before - after).max(axis=2) > 0.1).mean() > 0.001
