"""Every snippet of the README and the manual runs, and prints what the page shows.

A page's blocks run in order, in one namespace and one folder. The word after the fence says how:

- `python` is run, and a `text` block right after it is its output;
- `console` has commands after `$`, each followed by its output;
- `toml` and `lp` are written to the file that their first line names;
- `sh` installs things, and is left to CI.

In an output, `...` stands for anything. With `varies` after the fence, so does each number.
"""

import doctest
import os
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCED = re.compile(r"^```(\w*) ?(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+(\.\d*)?(e[-+]?\d+)?")


class Block(NamedTuple):
    kind: str
    mark: str
    text: str


def assert_shows(printed, shown, varies):
    if varies:
        printed, shown = NUMBER.sub("0", printed), NUMBER.sub("0", shown)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(shown, printed, flags), printed


def run_commands(block):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for step in f"\n{block.text}".split("\n$ ")[1:]:
        command, _, shown = step.partition("\n")
        done = subprocess.run(
            command, shell=True, capture_output=True, text=True, env=os.environ | {"PATH": path}
        )
        assert done.returncode in (0, 1) and "Traceback" not in done.stderr, done.stderr
        assert_shows(done.stdout, shown, block.mark)


def slow_if_it_needs_torch(page):
    marks = [pytest.mark.slow] if "import torch" in page.read_text() else []
    return pytest.param(page, id=page.name, marks=marks)


@pytest.mark.parametrize("page", [slow_if_it_needs_torch(page) for page in PAGES])
def test_each_snippet_prints_what_is_shown(page, tmp_path, monkeypatch, capsys):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    blocks, namespace = [Block(*found) for found in FENCED.findall(page.read_text())], {}
    for block, after in zip(blocks, [*blocks[1:], Block("", "", "")], strict=False):
        assert block.kind in ("python", "text", "console", "toml", "lp", "sh", "")
        if block.kind == "python":
            exec(compile(block.text, page.name, "exec"), namespace)
            shown = after.text if after.kind == "text" else ""
            assert_shows(capsys.readouterr().out, shown, after.mark)
        elif block.kind == "console":
            run_commands(block)
        elif block.kind in ("toml", "lp"):
            Path(block.text.split()[1]).write_text(block.text)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\(([^):]+)\)", FENCED.sub("", page.read_text())):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t).replace(" ", "-") for t in titles], link


def test_the_reference_is_current():
    made = runpy.run_path(str(ROOT / "docs" / "make_reference.py"))["reference"]()
    assert made == (ROOT / "docs" / "reference.md").read_text(), "run `make reference`"
