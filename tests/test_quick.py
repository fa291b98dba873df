"""The quick subset of the tests keeps up with the whole."""

from tests.support import quick


def test_its_files_exist_and_every_folder_of_tests_has_one():
    assert [name for name in quick.FILES if not (quick.TESTS / name).is_file()] == []
    folders = {path.parent.name for path in quick.TESTS.glob("*/test_*.py")}
    assert folders - {name.partition("/")[0] for name in quick.FILES} == set()


def test_it_leaves_out_other_tests_but_no_folder_or_helper():
    assert quick.leaves_out(quick.TESTS / "storage/test_damage.py")
    for kept in "storage", "storage/fuzz.py", "storage/test_pool.py":
        assert not quick.leaves_out(quick.TESTS / kept)
