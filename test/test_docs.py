"""Every example in the README and the docs works.

A page's Python blocks run in order in one namespace. A YAML block with a `format:` line is a whole fleet file, and is
saved first if it opens with `# NAME.yaml`. `<!-- not run: REASON -->` before a block leaves it at a syntax check.
"""

import re
import textwrap
from pathlib import Path
from unittest import mock

import pytest

import drco_ros as drco
from drco_ros.cli.main import main
from drco_ros.model import limits
from drco_ros.model.file.document import read_text
from drco_ros.model.file.read_settings import SETTINGS
from drco_ros.model.file.reader import read_fleet
from drco_ros.model.functions import FUNCTIONS
from drco_ros.model.sets import SETS
from support import ROOT

PAGES = sorted([*ROOT.glob("README.md"), *ROOT.glob("docs/*.md")])
BLOCK = re.compile(r"(<!-- not run: [^\n]+ -->\s*)?^ *```(python|yaml)\n(.*?)^ *```", re.MULTILINE | re.DOTALL)


def examples(page):
    """Each block's language and code, and whether to run it. Blank lines keep the page's line numbers."""
    text = page.read_text(encoding="utf-8")
    for block in BLOCK.finditer(text):
        yield block[2], "\n" * text.count("\n", 0, block.start(3)) + textwrap.dedent(block[3]), not block[1]


def try_fleet_file(code, page, run):
    document = read_text(code, page)
    if not re.search("^format:", code, re.MULTILINE):
        return
    if named := re.match(r"\s*# ([\w-]+\.yaml)\n", code):
        Path(named[1]).write_text(code, encoding="utf-8")
    fleet = read_fleet(document, page)
    for robot in fleet.robots:
        if not robot.withheld:
            fleet.problem(robot.name)
    if run and not any(robot.withheld or robot.live for robot in fleet.robots):
        assert drco.solve(fleet).status == ("feasible" if fleet.algorithm.nonconvex == "local" else "solved"), code


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=lambda page: page.name)
@mock.patch.dict(SETS)  # one page adds a set
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for language, code, run in examples(page):
        if language == "yaml":
            try_fleet_file(code, str(page), run)
        else:
            compiled = compile(code, str(page), "exec")
            if run:
                exec(compiled, namespace)


def test_the_references_leave_nothing_out():
    file_page, api_page = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("fleet-file.md", "api.md"))
    functions_page = (ROOT / "docs" / "expressions.md").read_text(encoding="utf-8")
    for names, page in (([*SETTINGS, *SETS], file_page), (FUNCTIONS, functions_page)):
        assert [name for name in names if not re.search(rf"`[^`\n]*\b{name}\b", page)] == []
    assert [name for name in drco.__all__ if name not in api_page] == []
    sizes = [size for name, size in vars(limits).items() if name.isupper() and isinstance(size, int)]
    assert [size for size in sizes if f" {size:,} " not in file_page.partition("## Limits")[2]] == []


def test_the_commands_print_what_the_manual_shows(tmp_path, monkeypatch, capsys):
    def words(text):
        return re.sub(r"-?\d[\d.,e+-]*", "0", text).split()

    monkeypatch.chdir(tmp_path)
    Path("meeting.yaml").write_text(next(examples(ROOT / "README.md"))[1])
    shown = re.findall(r"```console\n\$ drco (.+)\n([^$]+?)```", (ROOT / "docs" / "results.md").read_text())
    assert len(shown) == 2
    for command, output in shown:
        assert main(command.split()) == 0
        printed = capsys.readouterr()
        assert words(printed.err + printed.out) == words(output)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_every_path_leads_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], file
    for path in re.findall(r"`(\w+/[\w/]+\.py)`", text):
        assert (ROOT / path).exists() or (ROOT / "src" / "drco_ros" / path).exists(), path
