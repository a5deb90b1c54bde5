"""The animation's controls, in Chromium."""

import io

import numpy as np
import pytest
from browser import opened, seek
from matplotlib.image import imread

import robust_to as rt
from robust_to.viz import pages, scene
from robust_to.viz.motions import render

RED, GREEN, BLUE = range(3)
BALL = [rt.viz.Sphere(0.1, lambda q: [q, 0, 0])]


def slide(end):
    return rt.Trajectory([5, 7], [0, end], [0, 0], [0, 0])


def test_marks(tmp_path):
    marks = [scene.Mark(0.5, 1.0, "<b>too fast</b>"), scene.Mark(1.5, 1.5, "a jump")]
    shown = scene.Scene.from_panels([scene.panel("slide", slide(1), None, BALL, marks=marks)])
    (tmp_path / "page.html").write_text(pages.page("view.html", shown, title="Marks", notes=[], plots=[]))
    with opened(tmp_path / "page.html") as page:
        label, bands, track = page.locator(".marked"), page.locator("#marks button"), page.locator("#marks")
        long, instant, whole = (each.bounding_box() for each in (*bands.all(), track))
        assert (long["x"] - whole["x"], long["width"]) == pytest.approx([whole["width"] / 4] * 2, abs=5)
        assert instant["width"] >= 4
        bands.last.click()
        assert (page.locator("#clock").inner_text(), label.inner_text()) == ("1.50 s", "a jump")
        seek(page, 0.7)
        assert label.inner_text() == "<b>too fast</b>"
        seek(page, 1.2)
        assert label.is_hidden()


def share(page, color):
    """Of the view's pixels, those in which that one of red, green and blue stands out. The legend is left out."""
    page.add_style_tag(content="#legend { opacity: 0 }")
    pixels = imread(io.BytesIO(page.locator(".panels").screenshot()))[..., :3]
    return (pixels[..., color] - np.delete(pixels, color, axis=2).max(axis=2) > 0.15).mean()


def test_orange_over_blue_stays_orange(tmp_path):
    motions = {"blue": (slide(-0.1), None), "orange": (slide(0.1), None)}
    (tmp_path / "page.html").write_text(pages.overlaid(render("Two", motions, shapes=BALL)))
    with opened(tmp_path / "page.html") as page:
        page.set_viewport_size({"width": 640, "height": 480})
        seek(page, 0)  # where the two coincide
        page.add_style_tag(content="#legend { opacity: 0 }")
        pixels = imread(io.BytesIO(page.locator(".panels").screenshot()))
    warmth = pixels[..., RED] - pixels[..., BLUE]
    assert np.median(warmth[warmth > 0.05]) > 0.5


def test_overlaid_motions_are_told_apart_and_the_controls_work(tmp_path):
    shapes = [rt.viz.Sphere(0.1, lambda q: [q, 0, 0], color="grey"), rt.viz.Box([0.2] * 3, [0, 0, 0.4], color="green")]
    motions = {"left": (slide(-0.5), None), "<i>right</i>": (slide(0.5), None)}
    (tmp_path / "page.html").write_text(pages.overlaid(render("Two", motions, shapes=shapes)))
    with opened(tmp_path / "page.html") as page:
        page.set_viewport_size({"width": 640, "height": 480})
        first, second = page.locator(".view").all()
        seek(page, 2)
        assert page.locator("#legend label").all_inner_texts() == list(motions)
        assert first.bounding_box() == second.bounding_box()
        assert min(share(page, color) for color in (RED, GREEN, BLUE)) > 0.01  # The scenery keeps its own colour.
        page.get_by_label("left").uncheck()
        assert share(page, BLUE) == 0
        assert min(share(page, RED), share(page, GREEN)) > 0.01

        page.get_by_text("Side by side").click()
        assert first.bounding_box() != second.bounding_box()
        assert (page.locator("#legend").is_hidden(), share(page, RED), share(page, BLUE)) == (True, 0, 0)

        seek(page, 0)
        page.select_option("#speed", "0.1")
        page.get_by_text("Play", exact=True).click()
        page.wait_for_function("Number(document.getElementById('time').value) > 0")
        page.get_by_text("Pause").click()
        paused = page.input_value("#time")
        page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
        assert page.input_value("#time") == paused
