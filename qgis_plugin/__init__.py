"""netclust's Processing plug-in for QGIS: a thin layer that runs the command in its own process."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin(iface)
