"""The animation's controls, in Chromium."""

import pytest
from browser import opened, seek

import robust_to as rt
from robust_to.viz import pages, scene

BALL = [rt.viz.Sphere(0.1, lambda q: [q, 0, 0])]


def slide(end):
    return rt.Trajectory([5, 7], [0, end], [0, 0], [0, 0])


def test_marks(tmp_path):
    marks = [scene.Mark(0.5, 1.0, "<b>too fast</b>"), scene.Mark(1.5, 1.5, "a jump")]
    shown = scene.Scene.from_panels([scene.panel("slide", slide(1), None, BALL, marks=marks)])
    (tmp_path / "page.html").write_text(pages.page("view.html", shown, title="Marks"))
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
