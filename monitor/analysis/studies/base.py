"""What the studies share: independent chunks of work, tables, and a grid of users."""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from drivers.arrays import Floats
from drivers.errors import UsageError
from monitor.geometry.frames import Place

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Chunk = TypeVar("Chunk")
Answer = TypeVar("Answer")
Cell = str | int | float | None

_CHUNK_GEOMETRIES = 12_000  # about 40 MB of arrays


@dataclass(frozen=True)
class Workers:
    """Any executor will do, a cluster's included. With none, the work is done here."""

    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None  # told the chunks done, and their total
    cancels: bool = True  # the chunks that are left after a failure; False if the executor's owner ends them

    def map(self, task: Callable[[Chunk], Answer], chunks: Sequence[Chunk]) -> list[Answer]:
        """In the order of the chunks."""
        report = self.progress or (lambda done, total: None)
        report(0, len(chunks))
        if self.executor is None:
            answers = []
            for chunk in chunks:
                answers.append(task(chunk))
                report(len(answers), len(chunks))
            return answers
        futures = [self.executor.submit(task, chunk) for chunk in chunks]
        try:
            for done, future in enumerate(as_completed(futures), start=1):
                future.result()
                report(done, len(chunks))
        except BaseException:
            for future in futures if self.cancels else ():
                future.cancel()
            raise
        return [future.result() for future in futures]


class Table(NamedTuple):
    name: str  # of its file
    title: str
    columns: tuple[str, ...]
    rows: list[tuple[Cell, ...]]
    shown: bool = True  # False for one that is too long for a terminal

    def _cells(self, digits: int) -> list[Sequence[str]]:
        def text(cell: Cell) -> str:
            return "" if cell is None else f"{cell:.{digits}g}" if isinstance(cell, float) else str(cell)

        return [self.columns, *([text(cell) for cell in row] for row in self.rows)]

    def records(self) -> list[dict[str, Cell]]:
        return [dict(zip(self.columns, row, strict=True)) for row in self.rows]

    def csv_text(self) -> str:
        file = io.StringIO()
        csv.writer(file, lineterminator="\n").writerows(self._cells(6))
        return file.getvalue()

    def text(self) -> str:
        cells = self._cells(4)
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = (
            "  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) for row in cells
        )
        return "\n".join([self.title, *(line.rstrip() for line in lines)])


@dataclass
class Findings:
    tables: list[Table]
    figures: Mapping[str, Callable[[], "Figure"]]  # by the name of the file; drawn only when asked for
    files: dict[str, str] = field(default_factory=dict)  # other text to save, by its file's whole name


class Grid(NamedTuple):
    """Users on the ellipsoid. Values over them run along each latitude in turn, from the south."""

    lat_deg: Floats
    lon_deg: Floats

    @classmethod
    def of(cls, spacing_deg: float, last_lat_deg: float | None = None) -> "Grid":
        """Up to a latitude, or else at the middles of cells that reach the poles."""
        if not 0.5 <= spacing_deg <= 90:
            raise UsageError(f"A grid of {spacing_deg:g}° cannot be used. Give --grid from 0.5 to 90.")
        rows = round(180 / spacing_deg) if last_lat_deg is None else 2 * int(last_lat_deg / spacing_deg) + 1
        lat_deg = (np.arange(rows, dtype=np.float64) - (rows - 1) / 2) * spacing_deg
        return cls(lat_deg, np.arange(-180.0, 180.0 - 1e-9, spacing_deg))

    @property
    def sites_deg(self) -> list[tuple[float, float]]:
        return [(lat, lon) for lat in self.lat_deg.tolist() for lon in self.lon_deg.tolist()]

    @property
    def area(self) -> Floats:
        """Each user's share of the area."""
        weight: Floats = np.repeat(np.cos(np.radians(self.lat_deg)), len(self.lon_deg))
        return np.asarray(weight / weight.sum())

    def chunks(self, epochs: int, geometries: int = _CHUNK_GEOMETRIES) -> list[list[Place]]:
        """They do not depend on the number of workers, and so neither does any result."""
        if epochs > 20_000:
            raise UsageError("A study takes at most 20,000 epochs. Shorten --duration or lengthen --step.")
        places, size = [Place.at(*site, 0.0) for site in self.sites_deg], math.ceil(geometries / epochs)
        return [places[first : first + size] for first in range(0, len(places), size)]
