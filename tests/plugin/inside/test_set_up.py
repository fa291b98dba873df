"""Set-up, offline, with made-up wheels. scripts/check_plugin.py does it with the real one."""

import os
import shutil
import site
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import PYTHON, run
from qgis import core
from qgis.PyQt.QtCore import QEventLoop

from qgis_plugin import environment, installing, interpreters, processes
from qgis_plugin.setting_up import Dialog

RIGHT_ANSWER = """print('{"n_clusters": 2}')"""


def wheel(folder, name, needs="", version="9.0", main=RIGHT_ANSWER):
    folder.mkdir(exist_ok=True)
    about = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as made:
        made.writestr(f"{name}/__main__.py", f"import {needs}\n{main}" if needs else main)
        lines = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        if needs:
            lines += f"Requires-Dist: {needs}\n"
        made.writestr(f"{about}/METADATA", lines)
        made.writestr(
            f"{about}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n"
        )
        made.writestr(f"{about}/RECORD", "")


@pytest.fixture(autouse=True)
def bundled(tmp_path, monkeypatch):
    monkeypatch.delenv("NETCLUST_PYTHON")
    monkeypatch.setenv("PYTHONHOME", "/where/qgis/keeps/its/own")
    monkeypatch.setattr(environment, "WHEELS", tmp_path / "wheel")
    core.QgsSettings().remove("netclust")
    wheel(environment.WHEELS, "netclust", "its_library")
    (tmp_path / "wheels").mkdir()


def set_up(folder, python=PYTHON, cancel_at=None):
    """What the dialog says in the end."""
    dialog, loop = Dialog(), QEventLoop()
    dialog.folder.setFilePath(str(folder))
    dialog.python.setFilePath(str(python))
    dialog.wheels.setFilePath(str(folder / "wheels"))
    dialog.button.click()
    dialog.task.said.connect(lambda said: said == cancel_at and dialog.button.click())
    for end in dialog.task.taskCompleted, dialog.task.taskTerminated:
        end.connect(loop.quit)
    loop.exec()
    return dialog.status.text()


def test_a_failed_install_says_what_to_do_and_can_be_tried_again(tmp_path, both):
    said = set_up(tmp_path)
    assert "The folder of wheels lacks a library" in said
    assert "its_library" in said.replace("-", "_")
    with pytest.raises(core.QgsProcessingException, match=r"not set up yet.*Plugins"):
        run("cluster", **both)

    wheel(tmp_path / "wheels", "its_library")
    wheel(tmp_path / "wheels", "netclust", "a_stranger", "99.0")
    assert "is ready" in set_up(tmp_path)
    assert Path(environment.interpreter()) == tmp_path / "netclust-environment/bin/python"
    assert [each.name for each in tmp_path.rglob("netclust-*-info")] == ["netclust-9.0.dist-info"]

    wheel(environment.WHEELS, "netclust")  # as after an upgrade of the plug-in
    assert environment.interpreter() is None


def test_cancel_leaves_it_not_set_up(tmp_path):
    assert "Cancelled" in set_up(tmp_path, cancel_at="Making the environment")
    assert environment.interpreter() is None


def test_an_interpreter_that_has_netclust_is_used_as_it_is(tmp_path, both):
    version = processes.run(PYTHON, ["-m", "netclust", "--version"], core.QgsFeedback()).output
    next(environment.WHEELS.iterdir()).unlink()
    wheel(environment.WHEELS, "netclust", version=version.split()[1])
    assert "is ready" in set_up(tmp_path)
    assert not (tmp_path / "netclust-environment").exists()
    assert run("cluster", **both)["OUTPUT"].featureCount() == both["INPUT"].featureCount()


def test_a_python_that_stops_working_is_no_longer_called_ready(tmp_path, monkeypatch):
    wheel(environment.WHEELS, "netclust")
    assert "is ready" in set_up(tmp_path)
    [libraries] = tmp_path.glob("netclust-environment/lib/*/site-packages")
    monkeypatch.setattr(installing, "install", lambda *_: None)
    for main, cause in {
        "raise ImportError('DLL load failed')": "ImportError: DLL load failed",
        """print('{"n_clusters": 1}')""": "should find 2 clusters, and found 1",
        """print('{"error": "The disk is full."}'); exit(1)""": "The disk is full.",
        "import os; os.kill(os.getpid(), 9)": "Python crashed",
        "pass": "gave no answer",
    }.items():
        (libraries / "netclust/__main__.py").write_text(main)
        said = set_up(tmp_path)
        assert "a trial run failed" in said
        assert "choose it as “Python”" in said
        assert cause in said
        assert environment.interpreter() is None


@pytest.fixture
def mac_python(tmp_path, monkeypatch):
    """QGIS's bundle on macOS, whose Python finds its standard library only through PYTHONHOME."""
    real = interpreters.probe(PYTHON, core.QgsFeedback())
    name = "python{}.{}".format(*real.version)
    contents = tmp_path / "QGIS é.app/Contents"
    for folder in "MacOS", "Frameworks", f"lib/{name}":
        (contents / folder).mkdir(parents=True)
    (contents / "Frameworks/lib").symlink_to(Path(real.home, "lib"))
    # Left to itself, the copy takes this for its library, and not the one that it was built with.
    (contents / "lib" / name / "os.py").touch()
    (contents / "MacOS/bin").mkdir()
    python = shutil.copy(Path(PYTHON).resolve(), contents / "MacOS/bin/python3")
    monkeypatch.setattr(sys, "executable", str(contents / "MacOS/QGIS"))
    monkeypatch.setattr(sys, "base_prefix", str(contents / "Frameworks"))
    assert processes.run(str(python), ["-c", "pass"], core.QgsFeedback()).status != 0
    return python


def home_of_environment():
    """Where it finds its standard library, when it is run as an algorithm runs it."""
    python = interpreters.probe(environment.interpreter(), core.QgsFeedback())
    assert not python.needs_home
    return python.home


def test_a_python_that_needs_its_home_makes_an_environment_that_does_not(tmp_path, mac_python):
    wheel(environment.WHEELS, "netclust")
    assert "is ready" in set_up(tmp_path, python="")
    assert home_of_environment() == sys.base_prefix
    assert list(tmp_path.glob("netclust-environment/lib/*/site-packages/netclust"))

    assert "is ready" in set_up(tmp_path, python=PYTHON)  # choosing another Python acts
    assert home_of_environment() != sys.base_prefix


def test_an_environment_is_lent_the_dlls_of_qgis_on_windows(tmp_path, monkeypatch):
    root = tmp_path / "Zoë's QGIS"
    libraries = tmp_path / "environment/Lib/site-packages"
    for folder in libraries, root / "bin":
        folder.mkdir(parents=True)
    installing.lend_dlls(tmp_path / "environment", str(root / "apps/Python312"))
    assert not list(libraries.iterdir())

    (root / "bin/sqlite3.dll").touch()
    installing.lend_dlls(tmp_path / "environment", str(root / "apps/Python312"))
    added = []
    monkeypatch.setattr(os, "add_dll_directory", added.append, raising=False)
    monkeypatch.setattr(sys, "path", list(sys.path))
    site.addsitedir(str(libraries))
    assert added == [str(root / "bin")]
    assert all(file.read_bytes().isascii() for file in libraries.iterdir())


def test_an_old_python_is_named_with_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(interpreters, "_LEAST", (3, 99))
    said = set_up(tmp_path, "")
    assert f"is Python 3.{sys.version_info[1]}, which is too old" in said
    assert "choose it as “Python”" in said


def test_a_folder_of_other_files_is_left_alone(tmp_path):
    (tmp_path / "netclust-environment").mkdir()
    (tmp_path / "netclust-environment/thesis.txt").write_text("mine")
    assert "holds other files" in set_up(tmp_path)
    assert (tmp_path / "netclust-environment/thesis.txt").read_text() == "mine"


@pytest.mark.parametrize(
    ("python", "said"), [("/no/python", "Cannot start"), (sys.executable, "lacks netclust")]
)
def test_a_wrong_interpreter_is_named(both, monkeypatch, python, said):
    monkeypatch.setenv("NETCLUST_PYTHON", python)
    with pytest.raises(core.QgsProcessingException, match=f"{said}.*NETCLUST_PYTHON"):
        run("cluster", **both)


def test_pip_is_given_qgis_s_proxy():
    settings = core.QgsSettings()
    given = {"Enabled": True, "Host": "proxy.invalid", "Port": "81", "User": "a@b", "Password": "c"}
    for name, value in given.items():
        settings.setValue(f"proxy/proxy{name}", value)
    assert installing._proxy() == {"PIP_PROXY": "http://a%40b:c@proxy.invalid:81"}
    settings.remove("proxy")
    assert installing._proxy() == {}
