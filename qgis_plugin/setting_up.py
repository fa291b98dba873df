"""The dialog that asks before anything is installed, and then shows the progress."""

from __future__ import annotations

from typing import Any

from qgis import core, gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt, pyqtSignal

from . import environment, processes
from .environment import Choices

_ABOUT = (
    "netclust runs in a Python environment of its own, and changes nothing in QGIS's Python.\n\n"
    "Setting up downloads about 300 MB of libraries from Python's package index, and takes 1.2 GB "
    "of disk and a few minutes. You can go on working meanwhile."
)
_READY = "netclust is ready. Its algorithms are in the Processing Toolbox, under netclust."


class SetUp(core.QgsTask):
    said = pyqtSignal(str)

    def __init__(self, choices: Choices) -> None:
        super().__init__("Setting up netclust")
        self._choices, self.outcome = choices, "Cancelled. netclust was not set up."

    def say(self, message: str) -> None:
        self.said.emit(message)

    def run(self) -> bool:
        try:
            environment.set_up(self._choices, self)
        except processes.Cancelled:
            return False
        except (environment.SetUpError, OSError) as error:
            self.outcome = str(error).strip()
            return False
        self.outcome = _READY
        return True


class Dialog(QtWidgets.QDialog):
    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set up netclust")
        self.setMinimumWidth(560)
        self.task: SetUp | None = None
        others = gui.QgsCollapsibleGroupBoxBasic("Other ways to set up")
        form, modes = QtWidgets.QFormLayout(others), gui.QgsFileWidget.StorageMode
        self.choices = []
        for label, mode, hint in (
            ("Folder", modes.GetDirectory, "Your QGIS profile"),
            ("Python", modes.GetFile, "Version 3.11 or later; it may already have netclust"),
            ("Folder of wheels", modes.GetDirectory, "For a computer with no internet"),
        ):
            self.choices.append(chooser := gui.QgsFileWidget())
            chooser.setStorageMode(mode)
            chooser.lineEdit().setPlaceholderText(hint)
            form.addRow(label, chooser)
        others.setCollapsed(True)
        about = QtWidgets.QLabel(_ABOUT)
        self.status = QtWidgets.QLabel(_READY if environment.interpreter() else "")
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.bar, self.button = QtWidgets.QProgressBar(), QtWidgets.QPushButton("Set up")
        self.button.clicked.connect(self._start_or_cancel)
        buttons = QtWidgets.QDialogButtonBox(QtWidgets.QDialogButtonBox.StandardButton.Close)
        buttons.addButton(self.button, QtWidgets.QDialogButtonBox.ButtonRole.ActionRole)
        buttons.rejected.connect(self.hide)
        self.button.setDefault(True)
        layout = QtWidgets.QVBoxLayout(self)
        for each in about, others, self.bar, self.status, buttons:
            layout.addWidget(each)
        for each in about, self.status:
            each.setWordWrap(True)
        self.bar.hide()

    def _start_or_cancel(self) -> None:
        if self.task is not None:
            self.task.cancel()
            return
        self.task = SetUp(Choices(*(each.filePath() for each in self.choices)))
        self.task.said.connect(self.status.setText)
        self.task.progressChanged.connect(self._advance)
        self.task.taskCompleted.connect(self._end)
        self.task.taskTerminated.connect(self._end)
        self.bar.setValue(0)
        self.bar.show()
        self.button.setText("Cancel")
        core.QgsApplication.taskManager().addTask(self.task)

    def _advance(self, percent: float) -> None:
        self.bar.setValue(int(percent))

    def _end(self) -> None:
        if self.task is not None:
            self.status.setText(self.task.outcome)
            self.bar.setValue(100 * (self.task.outcome == _READY))
        self.task = None
        self.button.setText("Set up")
        self.show()
        self.adjustSize()
