"""Names mean one thing throughout the project."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name():
    files_by_name = defaultdict(list)
    for package in "netclust", "storage/netclust_storage", "qgis_plugin":
        for path in (ROOT / package).rglob("*.py"):
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
                if isinstance(node, ast.ClassDef):
                    files_by_name[node.name].append(str(path.relative_to(ROOT)))
    assert "Network" in files_by_name
    assert {name: files for name, files in files_by_name.items() if len(files) > 1} == {}
