"""MkDocs hooks that keep the site in step with the repository, with no list to keep by hand.

The README is the home page, and its links give the order of the pages. The reference has an entry
for each public name, and for each class that a public function or method returns. Those sources are
parsed, never imported. The table of options comes from their declarations.
"""

import ast
import posixpath
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from netclust.options.declaring import declared, type_of
from netclust.tasks.catalogue import TASKS

ROOT = Path(__file__).parents[1]
#: Pages from outside docs/, by their path in the repository.
OUTSIDE = {"README.md": "index.md", "datasets/README.md": "datasets.md"}
#: Classes that no signature leads to, or that are only partly public, with their public members.
LISTED = {
    "netclust.store.access.Access": [
        *("walker", "tasks", "by_point", "by_row", "rows", "placed_point_of")
    ],
    "netclust.store.access.Tasks": ["run", "share"],
    "netclust.traversal.pools.Walker": [
        *("distance", "within", "nearest", "adjacency", "point_group")
    ],
    "netclust.fit_data.view.Input": ["store", "distance", "point_weights"],
    "netclust.tree_clustering.condensed.CondensedTree": [],
    "netclust.tree_clustering.levels.CutLevel": [],
}
#: Members with a docstring that is for netclust's developers.
HIDDEN = {"netclust.model.network.Network": "lines"}

_LINK = re.compile(r"\]\((?!\w+:|#)([^)#]+)")
Definition = ast.ClassDef | ast.FunctionDef


@cache
def _statements(module: str) -> list[ast.stmt]:
    path = (ROOT / "storage" if module.startswith("netclust_") else ROOT) / module.replace(".", "/")
    files = path / "__init__.pyi", path / "__init__.py", path.with_suffix(".py")
    return ast.parse(next(filter(Path.exists, files)).read_text(encoding="utf-8")).body


def _defined(module: str, name: str) -> tuple[str, Definition] | None:
    """The module that defines what `name` means in `module`, and the definition, if it is ours."""
    for node in _statements(module):
        if isinstance(node, Definition) and node.name == name:
            return module, node
        if isinstance(node, ast.ImportFrom) and name in (each.name for each in node.names):
            origin = f"{module}.{node.module}" if node.level else str(node.module)
            return _defined(origin, name) if origin.startswith("netclust") else None
    return None


def _returned(module: str, node: Definition) -> Iterator[tuple[str, Definition]]:
    """The documented classes that a function, or the documented methods of a class, return."""
    hidden = HIDDEN.get(f"{module}.{node.name}")
    for each in node.body if isinstance(node, ast.ClassDef) else [node]:
        if not isinstance(each, ast.FunctionDef) or not ast.get_docstring(each):
            continue
        if each.returns and each.name[0] != "_" and each.name != hidden:
            for word in re.findall(r"\b[A-Z]\w+", ast.unparse(each.returns)):
                if (found := _defined(module, word)) and ast.get_docstring(found[1]):
                    yield found


def entries() -> dict[str, list[str]]:
    """The full name of everything in the reference, under its heading."""
    imports = [node for node in _statements("netclust") if isinstance(node, ast.ImportFrom)]
    public = [_defined("netclust", each.name) for node in imports for each in node.names]
    headings = ("Functions", "Estimators", "Classes", "Returned objects", "Errors and warnings")
    found: dict[str, list[str]] = {heading: [] for heading in headings}
    results = set(LISTED)
    for module, node in filter(None, public):
        if isinstance(node, ast.FunctionDef):
            heading = "Functions"
        elif node.name.endswith(("Error", "Warning")):
            heading = "Errors and warnings"
        else:
            heading = "Estimators" if "Clusterer" in map(ast.unparse, node.bases) else "Classes"
        found[heading].append(f"{module}.{node.name}")
        results |= {f"{origin}.{each.name}" for origin, each in _returned(module, node)}
    found["Returned objects"] = list(results.difference(*found.values()))
    return {
        heading: sorted(paths, key=lambda path: path.rpartition(".")[2].lower())
        for heading, paths in found.items()
    }


def _reference() -> Iterator[str]:
    for heading, paths in entries().items():
        yield f"\n## {heading}"
        for path in paths:
            yield f"\n::: {path}\n    options:\n      filters: ['!^_', '!^{HIDDEN.get(path, '')}$']"
            if heading == "Returned objects":  # which a user never constructs
                yield "      merge_init_into_class: false"
            if path in LISTED:
                yield f"      members: {LISTED[path]}\n      inherited_members: {LISTED[path]}"


def options() -> Iterator[str]:
    """A table for each heading of the commands' help."""
    tables: dict[str, dict[str, None]] = {}
    for task in TASKS.values():
        for name, option in declared(task.options).items():
            flags = ", ".join(f"`{flag}`" for flag in option.flags_of(name))
            kind = type_of(task.options, name)
            cells = f"`{name}`", flags, kind.replace("|", "or"), option.reference
            tables.setdefault(option.heading, {})[f"| {' | '.join(cells)} |"] = None
    for heading, rows in tables.items():
        yield from (
            f"\n### {heading}\n",
            "| Keyword | Flags | Type | Meaning |",
            "|---" * 4 + "|",
            *rows,
        )


def _relinked(text: str, origin: str, page: str) -> str:
    """Links from `origin` in the repository, as links from `page` in the site."""

    def moved(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(origin), link[1]))
        target = OUTSIDE.get(target, target.removeprefix("docs/"))
        return f"]({posixpath.relpath(target, posixpath.dirname(page) or '.')}"

    return _LINK.sub(moved, text)


def on_files(files: Any, config: Any) -> None:
    from mkdocs.structure.files import File

    for origin, page in OUTSIDE.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / origin)))
    home = _relinked((ROOT / "README.md").read_text(encoding="utf-8"), "README.md", "index.md")
    listed = ["index.md", *_LINK.findall(home.rpartition("\n## ")[2])]
    pages = sorted(file.src_uri for file in files.documentation_pages())
    pages.sort(key=lambda page: listed.index(page) if page in listed else len(listed))
    recipes = sorted((page for page in pages if page.startswith("recipes/")), key=home.find)
    others = [page for page in pages if page not in recipes]
    config.nav = [*others[:2], {"Recipes": recipes}, {"Manual": others[2:]}]


def on_page_markdown(markdown: str, page: Any, **_: object) -> str:
    name = page.file.src_uri
    origin = {there: here for here, there in OUTSIDE.items()}.get(name, f"docs/{name}")
    markdown = markdown.replace("<!-- options -->", "\n".join(options()))
    return _relinked(markdown, origin, name).replace("<!-- entries -->", "\n".join(_reference()))
