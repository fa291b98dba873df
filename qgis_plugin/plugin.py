"""What QGIS loads: the provider, and a way to the set-up."""

from __future__ import annotations

from typing import Any

from qgis import core
from qgis.PyQt import QtWidgets

from . import environment, tasks
from .algorithm import Algorithm, icon

_NAME = "netclust"


class Provider(core.QgsProcessingProvider):
    """The group of netclust's algorithms in the Processing Toolbox. QGIS calls its methods."""

    def id(self) -> str:
        return _NAME

    def name(self) -> str:
        return _NAME

    def icon(self) -> Any:
        return icon()

    def loadAlgorithms(self) -> None:
        for task in tasks.load():
            self.addAlgorithm(Algorithm(task))


class Plugin:
    """The plug-in as QGIS sees it. Without a window, as in qgis_process, it has only a provider."""

    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._action: Any = None
        self.dialog: Any = None

    def initProcessing(self) -> None:
        """Add the algorithms to the toolbox, once."""
        if self._provider is None:
            self._provider = Provider()
            core.QgsApplication.processingRegistry().addProvider(self._provider)

    def initGui(self) -> None:
        """Add the menu's entry, and offer the set-up if that has not been done."""
        self.initProcessing()
        self._action = QtWidgets.QAction(icon(), "Set up…", self._iface.mainWindow())
        self._action.triggered.connect(self.offer_set_up)
        self._iface.addPluginToMenu(_NAME, self._action)
        if environment.interpreter() is None:
            bar, button = self._iface.messageBar(), QtWidgets.QPushButton("Set up…")
            item = bar.createMessage(_NAME, "Set it up once, before its first use.")
            item.layout().addWidget(button)
            button.clicked.connect(self.offer_set_up)
            button.clicked.connect(lambda: bar.popWidget(item))
            bar.pushWidget(item, core.Qgis.MessageLevel.Info, 0)

    def offer_set_up(self) -> None:
        """Show the set-up dialog. There is only one, since it may be at work."""
        from .setting_up import Dialog

        self.dialog = self.dialog or Dialog(self._iface.mainWindow())
        self.dialog.show()
        self.dialog.raise_()

    def unload(self) -> None:
        """Cancel any set-up, and take away all that was added to QGIS."""
        if self.dialog is not None:
            if self.dialog.task is not None:
                self.dialog.task.cancel()
            self.dialog.deleteLater()
        if self._action is not None:
            self._iface.removePluginMenu(_NAME, self._action)
        core.QgsApplication.processingRegistry().removeProvider(_NAME)
        self._provider = self._action = self.dialog = None
