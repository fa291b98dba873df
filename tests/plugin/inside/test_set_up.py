"""Set-up, offline, with made-up wheels. .ci/check-plugin does it with the real one."""

import sys
import zipfile
from pathlib import Path

import pytest
from helpers import PYTHON, run
from qgis import core
from qgis.PyQt.QtCore import QEventLoop

from qgis_plugin import environment
from qgis_plugin.setting_up import Dialog


def wheel(folder, name, needs="", version="9.0"):
    folder.mkdir(exist_ok=True)
    about = f"{name}-{version}.dist-info"
    with zipfile.ZipFile(folder / f"{name}-{version}-py3-none-any.whl", "w") as made:
        made.writestr(f"{name}/tasks/cluster/calls.py", f"import {needs}" * bool(needs))
        lines = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n"
        made.writestr(f"{about}/METADATA", lines + f"Requires-Dist: {needs}\n" * bool(needs))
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
    for at, path in enumerate((folder, python, folder / "wheels")):
        dialog.choices[at].setFilePath(str(path))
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
    from qgis_plugin import processes

    version = processes.run(PYTHON, ["-m", "netclust", "--version"], core.QgsFeedback()).output
    next(environment.WHEELS.iterdir()).unlink()
    wheel(environment.WHEELS, "netclust", version=version.split()[1])
    assert "is ready" in set_up(tmp_path)
    assert not (tmp_path / "netclust-environment").exists()
    assert run("cluster", **both)["OUTPUT"].featureCount() == both["INPUT"].featureCount()


def test_an_old_python_is_named_with_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setattr(environment, "_LEAST", (3, 99))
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
    assert environment._proxy() == {"PIP_PROXY": "http://a%40b:c@proxy.invalid:81"}
    settings.remove("proxy")
    assert environment._proxy() == {}
