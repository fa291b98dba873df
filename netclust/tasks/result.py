"""What the results that lie along the streets share: how they are saved and drawn."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from netclust.errors import ParameterError
from netclust.fit_data.sources import Source
from netclust.output import formats
from netclust.output.formats import FilePath
from netclust.output.writers.layer import Layer, Style, Symbol

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from netclust.output.pictures.heat import Heat


class StreetResult(ABC):
    #: The tables, and how many of the first go in a file that holds several.
    _LAYERS: tuple[str, ...]
    _TOGETHER: int
    _source: Source

    @abstractmethod
    def summary(self) -> Mapping[str, Any]: ...

    @abstractmethod
    def _layer(self, name: str, style: Style) -> Layer: ...

    @abstractmethod
    def _symbols(self, layer: str) -> list[Symbol]: ...

    @abstractmethod
    def _subject(self) -> "tuple[Heat, pd.DataFrame]":
        """What to map, and its tooltips."""

    def save(
        self,
        path: FilePath,
        *,
        layer: str | None = None,
        verbatim: bool = False,
        crs: "formats.Crs | None" = None,
        overwrite: bool = False,
    ) -> dict[str, int]:
        """As `Clustering.save`. The `layer` is the name of one of the tables.

        By default it is the main one: a density's segments, or a ranking's corridors. A workbook
        or a GeoPackage gets the stretches, or the junctions and segments, too.
        """

        def layers(style: Style, companions: Sequence[str]) -> list[Layer]:
            names = (
                self._LAYERS[: self._TOGETHER if companions else 1] if layer is None else [layer]
            )
            return [
                self._layer(name, style)._replace(symbols=partial(self._symbols, name))
                for name in names
            ]

        return formats.save_table(path, layers, verbatim, crs, overwrite)

    def plot(self, ax: "Axes | None" = None, *, frame: Sequence[float] | None = None) -> "Axes":
        """Draw the map, as `Clustering.plot` does."""
        from netclust.output.pictures import heat, pages

        return pages.plot_map(self._subject()[0], ax, frame, heat.LOOK)

    def save_map(
        self,
        path: FilePath,
        *,
        title: str | None = None,
        frame: Sequence[float] | None = None,
        basemap: str | None = None,
    ) -> None:
        """Write the map as .png, .svg, .pdf or .html, as `Clustering.save_map` does."""
        from netclust.output.pictures import figures, heat, pages

        if formats.extension(path, formats.MAPS) == ".html":
            from netclust.output.pictures import web_map

            subject, tooltips = self._subject()
            web_map.check(path, len(tooltips), self._source.crs, basemap, "segments")
            web_map.save(path, subject, tooltips, title, frame, basemap, heat.HeatScene)
        elif basemap is not None:
            raise ParameterError(f"A basemap is for an .html map, not for {path}. Leave it out.")
        else:
            subject, _ = self._subject()
            figures.save(path, lambda page: pages.map_page(page, subject, title, frame, heat.LOOK))


def records(table: "pd.DataFrame") -> list[dict[Any, Any]]:
    """Of plain values, with None for a blank."""
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))
