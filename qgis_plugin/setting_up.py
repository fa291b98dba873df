"""The dialog that asks before anything is installed, and then shows the progress."""

from __future__ import annotations

from typing import Any

from qgis import core, gui
from qgis.PyQt import QtWidgets
from qgis.PyQt.QtCore import Qt, pyqtSignal

from . import environment, processes
from .environment import Choices
from .interpreters import SetUpError

_ABOUT = (
    "netclust runs in a Python environment of its own, and changes nothing in QGIS's Python.\n\n"
    "Setting up downloads about 300 MB of libraries from Python's package index, and takes 1.2 GB "
    "of disk and a few minutes. You can go on working meanwhile."
)
_READY = "netclust is ready. Its algorithms are in the Processing Toolbox, under netclust."
# The least width of the dialog in pixels, at which the hints fit in their fields.
_WIDTH = 560


class SetUp(core.QgsTask):
    """Set-up as a background task. Afterwards `outcome` has the words to show the user."""

    #: Sent with the name of each step. It is a signal because the task has a thread of its own.
    said = pyqtSignal(str)

    def __init__(self, choices: Choices) -> None:
        super().__init__("Setting up netclust")
        self._choices = choices
        self.is_ready = False
        self.outcome = "Cancelled. netclust was not set up."

    def say(self, message: str) -> None:
        """Tell the dialog which step is under way."""
        self.said.emit(message)

    def run(self) -> bool:
        """Set netclust up, and return whether it is ready. QGIS calls this."""
        try:
            environment.set_up(self._choices, self)
        except processes.Cancelled:
            return False
        except (SetUpError, OSError) as error:
            self.outcome = str(error).strip()
            return False
        self.is_ready = True
        self.outcome = _READY
        return True


class Dialog(QtWidgets.QDialog):
    """Explains set-up, starts or cancels it with one button, and shows how it went.

    Closing it only hides it, so that set-up goes on.
    """

    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set up netclust")
        self.setMinimumWidth(_WIDTH)
        #: The set-up that is under way, if any.
        self.task: SetUp | None = None
        modes = gui.QgsFileWidget.StorageMode
        self.folder = _chooser(modes.GetDirectory, "Your QGIS profile")
        self.python = _chooser(modes.GetFile, "Version 3.11 or later; it may already have netclust")
        self.wheels = _chooser(modes.GetDirectory, "For a computer with no internet")
        self.bar = QtWidgets.QProgressBar()
        self.status = _paragraph(_READY if environment.interpreter() else "")
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.button = QtWidgets.QPushButton("Set up")
        self.button.clicked.connect(self._start_or_cancel)

        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(_paragraph(_ABOUT))
        layout.addWidget(self._other_ways())
        layout.addWidget(self.bar)
        layout.addWidget(self.status)
        layout.addWidget(self._buttons())
        self.bar.hide()

    def _other_ways(self) -> Any:
        """Return the box of choices. It starts collapsed, since most users need none of them."""
        box = gui.QgsCollapsibleGroupBoxBasic("Other ways to set up")
        form = QtWidgets.QFormLayout(box)
        form.addRow("Folder", self.folder)
        form.addRow("Python", self.python)
        form.addRow("Folder of wheels", self.wheels)
        box.setCollapsed(True)
        return box

    def _buttons(self) -> Any:
        """Return the row with Close and the main button."""
        buttons = QtWidgets.QDialogButtonBox(QtWidgets.QDialogButtonBox.StandardButton.Close)
        buttons.addButton(self.button, QtWidgets.QDialogButtonBox.ButtonRole.ActionRole)
        buttons.rejected.connect(self.hide)
        self.button.setDefault(True)
        return buttons

    def _start_or_cancel(self) -> None:
        """Start set-up with the choices shown, or cancel the one that is under way."""
        if self.task is not None:
            self.task.cancel()
            return
        choices = Choices(
            folder=self.folder.filePath(),
            python=self.python.filePath(),
            wheels=self.wheels.filePath(),
        )
        self.task = SetUp(choices)
        self.task.said.connect(self.status.setText)
        self.task.progressChanged.connect(self._advance)
        self.task.taskCompleted.connect(self._end)
        self.task.taskTerminated.connect(self._end)
        self.bar.setValue(0)
        self.bar.show()
        self.button.setText("Cancel")
        core.QgsApplication.taskManager().addTask(self.task)

    def _advance(self, percent: float) -> None:
        """Show the task's progress. The bar takes only whole numbers."""
        self.bar.setValue(int(percent))

    def _end(self) -> None:
        """Show the outcome, and bring the dialog back if the user closed it meanwhile."""
        if self.task is not None:
            self.status.setText(self.task.outcome)
            self.bar.setValue(100 if self.task.is_ready else 0)
        self.task = None
        self.button.setText("Set up")
        self.show()
        self.adjustSize()


def _chooser(mode: Any, hint: str) -> Any:
    """Return a field for a file or a folder, which shows the `hint` while it is empty."""
    chooser = gui.QgsFileWidget()
    chooser.setStorageMode(mode)
    chooser.lineEdit().setPlaceholderText(hint)
    return chooser


def _paragraph(text: str) -> Any:
    """Return a label that wraps. It is plain text, since a traceback can look like HTML."""
    label = QtWidgets.QLabel(text)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setWordWrap(True)
    return label
