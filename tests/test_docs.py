"""Run the examples in the docs and in the docstrings.

The ``sh`` and ``python`` blocks of a page run in order in a folder of its own, and the Python ones
share their names. The folder holds ``datasets/`` and the files of `tests.support.stand_ins`.

In a shell block, ``netclust ...`` and ``scripts/run ...`` are run, and set-up commands are passed
over. A block that needs outside data follows a comment such as ``<!-- not run: needs Malta -->``.
Its commands are only parsed, as are those of every other page. A ``text`` block must be part of
what the examples before it printed, unless it follows such a comment too.

Each docstring runs with ``nc`` imported, in a fresh copy of the folder that the demo writes.
"""

import doctest
import importlib
import re
import shlex
import shutil
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot

import netclust as nc
from netclust.cli import app
from scripts import site_hooks
from tests.output.towns import town
from tests.support import stand_ins

__all__ = ["town"]

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- not run\b.*?-->\s*)?^```(\w+)\n((?s:.*?))^```", re.MULTILINE)
PROGRAMS = ("netclust", "scripts/run", "./scripts/run")
SET_UP = ("cd", "curl", "git", "pip", "pipx", "python", "python3", "scripts/test", ".ci/run")
#: The flags in the manual that no command declares: those for help, a flag of the example method,
#: and those of pip, mkdocs and scripts/test.
UNDECLARED_FLAGS = {"--help", "--help-all", "--radius", "--only-binary", "--strict", "--quick"}
SOURCE_FOLDERS = (".ci", "netclust", "qgis_plugin", "scripts", "storage", "tests")
PAGES = [
    "README.md",
    "docs/tutorial.md",
    "docs/python.md",
    "docs/one-way.md",
    "docs/distances.md",
    "docs/extending.md",
    *sorted(page.relative_to(ROOT).as_posix() for page in ROOT.glob("docs/recipes/*.md")),
]
MODULES = [
    ".".join(path.relative_to(folder).with_suffix("").parts)
    for folder in (ROOT, ROOT / "storage")
    for path in sorted(folder.glob("netclust*/**/*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.fixture(scope="module")
def own_files(town, tmp_path_factory):
    folder = tmp_path_factory.mktemp("own")
    shutil.copytree(ROOT / "datasets", folder / "datasets")
    stand_ins.write(town, folder)
    return folder


@pytest.fixture(scope="module")
def demo_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert app.run(["demo", str(folder)]) == 0
    return folder


@pytest.fixture(autouse=True)
def _no_windows():
    matplotlib.use("agg")
    yield
    pyplot.close("all")


def lines_of(block):
    lines = (shlex.split(line, comments=True) for line in block.replace("\\\n", " ").splitlines())
    return list(filter(None, lines))


@pytest.mark.parametrize("page", PAGES)
def test_the_examples_run(page, own_files, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(shutil.copytree(own_files, tmp_path / "own"))
    names, count = {}, 0
    for is_skipped, language, block in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
        if language == "python" and not is_skipped:
            exec(compile(block, page, "exec"), names)
            count += 1
        elif language == "sh" and not is_skipped:
            for program, *arguments in lines_of(block):
                assert program in (*PROGRAMS, *SET_UP)
                if program in PROGRAMS:
                    assert app.run(arguments) == 0, arguments
                    count += 1
        elif language == "text" and not is_skipped:
            assert block in capsys.readouterr().out
    assert count > 0


@pytest.mark.parametrize("module", MODULES)
def test_the_docstrings_run(module, demo_files, tmp_path, monkeypatch):
    found = doctest.DocTestFinder().find(importlib.import_module(module), globs={"nc": nc})
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    report = []
    for test in filter(lambda test: test.examples, found):
        monkeypatch.chdir(shutil.copytree(demo_files, tmp_path / test.name))
        runner.run(test, out=report.append)
    assert runner.failures == 0, "".join(report)
    assert runner.tries > 0


def test_every_public_name_has_an_example():
    assert [name for name in nc.__all__ if ">>> " not in (getattr(nc, name).__doc__ or "")] == []


def test_the_reference_has_every_public_name_and_the_results():
    names = [path.rpartition(".")[2] for paths in site_hooks.entries().values() for path in paths]
    results = {"Comparison", "Suggestion", "BuildReport", "IOCounts", "Access", "Walker"}
    assert {*nc.__all__, *results} <= set(names)
    assert len(names) == len(set(names))


def test_every_flag_public_name_and_source_file_in_the_manual_exists():
    pages = [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
    manual = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    flags = {
        flag
        for command in app.COMMANDS.values()
        for name, option in command.options.items()
        for spelling in option.flags_of(name)
        for flag in spelling.split("/")
    }
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]*", manual)) - flags == UNDECLARED_FLAGS
    assert set(re.findall(r"\bnc\.(\w+)", manual)) - set(nc.__all__) == set()
    # A page may give only the end of a path, such as `regions.py`.
    sources = [
        path.as_posix() for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*.py")
    ]
    named = set(re.findall(r"`([\w./]+\.py)`", manual))
    assert {
        name for name in named if not any(path.endswith(f"/{name}") for path in sources)
    } == set()


def test_every_command_in_the_docs_parses(monkeypatch):
    monkeypatch.setattr(app, "_attended", lambda command, values: None)
    pages = [ROOT / "README.md", ROOT / "datasets/README.md", *ROOT.glob("docs/**/*.md")]
    commands = [
        (page.name, arguments)
        for page in pages
        for _, language, block in BLOCK.findall(page.read_text(encoding="utf-8"))
        if language == "sh"
        for program, *arguments in lines_of(block)
        if program in PROGRAMS
    ]
    assert len(commands) > 10
    assert [(page, arguments) for page, arguments in commands if app.run(arguments)] == []
