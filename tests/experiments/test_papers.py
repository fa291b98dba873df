"""The manual's table from the papers to the code leads only to things that exist."""

import ast
import inspect
import re
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import pytest

import netclust as nc
from netclust.experiments import grid
from netclust.traversal.pools import Walker

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "papers.md").read_text(encoding="utf-8")


def rows_under(heading):
    """Return the cells of each row of the table whose first line starts so."""
    table = PAGE[PAGE.index(heading) :].split("\n\n")[0]
    return [[cell.strip() for cell in line.split("|")[1:-1]] for line in table.splitlines()[2:]]


def quoted(cell):
    found = re.findall(r"`([^`]+)`", cell)
    assert found, cell
    return found


ROWS = rows_under("| Paper | Part |")


@pytest.mark.parametrize("row", ROWS, ids=range(len(ROWS)))
def test_the_file_the_public_name_and_the_test_exist(row):
    _, _, files, names, tests = row
    for file in quoted(files):
        assert (ROOT / file).is_file()
    for name in quoted(names):
        dotted = name.partition("(")[0]
        owner, attribute, *_ = dotted.split(".")
        assert owner == "walker" or attribute in nc.__all__
        named = attrgetter(dotted)(SimpleNamespace(nc=nc, walker=Walker))
        assert set(re.findall(r"(\w+)=", name)) <= set(inspect.signature(named).parameters)
    for test in quoted(tests):
        file, function = test.split("::")
        module = ast.parse((ROOT / "tests" / file).read_text(encoding="utf-8"))
        assert function in [node.name for node in module.body if isinstance(node, ast.FunctionDef)]


def test_every_paper_and_each_of_their_grids_is_listed():
    assert {row[0] for row in ROWS} == {row[0] for row in rows_under("| Paper | Authors |")}
    for name in grid.built_in_names():
        assert f"grids/{name}.toml" in PAGE or not name.startswith(("figure", "table"))
