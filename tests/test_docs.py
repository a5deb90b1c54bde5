"""The examples in the README and the manual run, their links lead somewhere, and the reference is true."""

import inspect
import json
import re
import shlex
import shutil
import subprocess
import sys
from operator import attrgetter
from pathlib import Path

import pytest
import typer
from commands import robust_to

import robust_to as rt
from robust_to.cli import app

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
REFERENCE = ROOT / "docs" / "reference.md"
PUBLIC = {name for name in rt.__all__ if name not in ("viz", "learning")} | {
    f"{module}.{name}" for module in ("viz", "learning") for name in getattr(rt, module).__all__
}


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


def listed():
    """The reference's rows: by name, its arguments and the page that it links to."""
    rows = re.findall(r"^\| \[`(.*?)`\]\(([\w./-]*).*?\) \|(?: `(.*?)`)? \| \w", REFERENCE.read_text(), re.MULTILINE)
    return {name: (arguments, REFERENCE.parent / page) for name, page, arguments in rows}


def signature(function):
    own = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in own.parameters.values()]
    return str(inspect.Signature(bare)).replace("<factory>", "…").replace("'", '"')


def commands(group, prefix=""):
    for name, command in group.commands.items():
        yield from commands(command, f"{prefix}{name} ") if hasattr(command, "commands") else [(prefix + name, command)]


def test_the_reference_has_every_public_name_with_its_signature():
    rows = {name.removeprefix("rt."): row for name, row in listed().items() if name.startswith("rt.")}
    assert PUBLIC - set(rows) == set()
    returned = {"TimedPath", "HybridSolution", "Comparison", "learning.Result"}
    for name, (arguments, page) in rows.items():
        made_by_us = name in returned or name.endswith("Error")
        thing = attrgetter(name)(rt)
        assert arguments == ("" if made_by_us else signature(thing)), name
        assert re.search(rf"\b{name.split('.')[-1]}\b", page.read_text()), f"{page.name} does not explain {name}"


def test_the_reference_has_every_command_with_its_flags():
    loading = re.search("`LOADING` is `(.*?)`", REFERENCE.read_text())[1]
    rows = {name: row[0].replace("LOADING", loading) for name, row in listed().items() if not name.startswith("rt.")}
    actual = dict(commands(typer.main.get_command(app)))
    assert set(rows) == set(actual)
    for name, usage in rows.items():
        options = [each for each in actual[name].params if each.param_type_name == "option"]
        flags = {
            flag: (not each.required, not each.is_flag, each.multiple)
            for each in options
            for flag in each.opts + each.secondary_opts
        }
        found = re.findall(r"(\[?)(--[\w-]+)( [A-Z=,]+)?\]?(\.\.\.)?", usage)
        assert {flag: (bool(optional), bool(value), bool(many)) for optional, flag, value, many in found} == flags, name
        assert len(re.split(r"\[?--", usage)[0].split()) == len(actual[name].params) - len(options), name
