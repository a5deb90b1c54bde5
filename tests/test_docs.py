"""The examples in the README and the manual run, and their links lead somewhere."""

import json
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from commands import robust_to

import robust_to as rt

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def examples(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def title(page):
    return page.relative_to(ROOT).as_posix().removeprefix("docs/")


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=title)
def test_examples_run(page, tmp_path, monkeypatch):
    if "import toppra" in page.read_text():
        pytest.importorskip("toppra")
    shutil.copy(ROOT / "docs" / "tutorials" / "arm.xacro", tmp_path)
    monkeypatch.setenv("BROWSER", "true")
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    (tmp_path / "example.py").write_text("\n".join(examples(page)))
    done = subprocess.run([sys.executable, "example.py"], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "has no solution" not in done.stdout

    # A console block is a command and what it prints, with "..." for lines that are left out.
    for command, *lines in map(str.splitlines, examples(page, "console")):
        done = robust_to(*shlex.split(command.removeprefix("$ robust-to")), cwd=tmp_path)
        assert (done.returncode, done.stderr) == (0, "")
        assert [line for line in lines if line not in (*done.stdout.splitlines(), "...")] == []


def test_the_readmes_problem_shows_a_gain(tmp_path):
    (tmp_path / "catch.py").write_text(examples(PAGES[0])[0])
    assert robust_to("run", "catch.py", cwd=tmp_path).returncode == 0
    nominal, sure = json.loads((tmp_path / "results" / "catch" / "results.json").read_text())["rows"]
    assert sure["metrics"]["success_blind"] > nominal["metrics"]["success_blind"] + 0.2


@pytest.mark.parametrize("page", PAGES, ids=title)
def test_links(page):
    for file, anchor in re.findall(r'(?:\]\(|src=")(?!http)([\w./-]*)#?([\w-]*)[)"]', page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_public_name_is_in_the_manual():
    text = "".join(page.read_text() for page in PAGES)
    assert [
        name for name in (*rt.__all__, *rt.viz.__all__, *rt.learning.__all__) if not re.search(rf"\b{name}\b", text)
    ] == []
