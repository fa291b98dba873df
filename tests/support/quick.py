"""The subset of the tests that ``scripts/test --quick`` runs.

It has a file or a few from each folder of tests, chosen to reach much code in little time. None of
them needs QGIS or a browser. Of a test with parameters, only the first case runs.
"""

from pathlib import Path

TESTS = Path(__file__).parents[1]
FILES = (
    "building/test_placing.py",
    "building/test_weekly_files.py",
    "cli/test_commands.py",
    "clusterers/test_dbmstclu.py",
    "clusterers/test_density.py",
    "clusterers/test_hdbscan.py",
    "clusterers/test_one_way_plans.py",
    "clusterers/test_single_link.py",
    "euclidean/test_exact.py",
    "experiments/test_papers.py",
    "experiments/test_workload.py",
    "forecast/test_parts.py",
    "model/test_units.py",
    "null_models/test_scan.py",
    "output/test_formats.py",
    "plugin/test_fields.py",
    "precompilation/test_workers.py",
    "readers/network/test_line_layers.py",
    "readers/network/test_osm.py",
    "readers/test_conditions.py",
    "readers/test_points.py",
    "readers/test_times.py",
    "released/test_surface.py",
    "sketch/test_graph_sketch.py",
    "spanning_forests/test_spanning.py",
    "storage/test_pool.py",
    "store/test_queries.py",
    "store/test_released.py",
    "streets/test_sites.py",
    "structures/test_structures.py",
    "study/test_counting.py",
    "tasks/test_distances.py",
    "tasks/test_task.py",
    "traversal/test_reachability.py",
    "test_names.py",
    "test_notes.py",
    "test_quick.py",
)


def leaves_out(path):
    """Tell whether a path is a file of tests that is not in the subset."""
    return path.match("test_*.py") and path not in {TESTS / name for name in FILES}


def first_cases(items):
    """Keep the first of pytest's items for each test function."""
    first = {}
    for item in items:
        first.setdefault((item.path, item.originalname), item)
    return list(first.values())
