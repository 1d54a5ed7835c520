"""What the paper's drivers share: options, a table that survives interruption, and its plot."""

import argparse
import csv
import gc
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from tables import markdown, say

from duffy_mfem.io.writers.files import replacing
from duffy_mfem.runtime.comm import world
from duffy_mfem.runtime.memory import TooLarge

MESHES = Path(__file__).parents[1] / "meshes"
Cells = dict[str, Any]


@dataclass(frozen=True)
class Options:
    quick: bool
    fresh: bool
    output: Path


def options(description: str | None) -> Options:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="only the smallest rows")
    parser.add_argument("--fresh", action="store_true", help="do not reuse an earlier run's rows")
    parser.add_argument("--output", type=Path, default=Path("results"), help="default: results")
    chosen = Options(**vars(parser.parse_args()))
    chosen.output.mkdir(parents=True, exist_ok=True)
    return chosen


class Study:
    """A table whose first column is `key`. Its CSV is rewritten after every measurement."""

    def __init__(self, name: str, title: str, key: str, chosen: Options) -> None:
        self.name, self._title, self._key = name, title, key
        self._path = chosen.output / f"{name}.csv"
        self._leader = world().rank == 0
        self._order: list[str] = []
        kept = []
        if self._leader and self._path.exists() and not chosen.fresh:
            with self._path.open(newline="") as stream:
                kept = list(csv.DictReader(stream))
        self.rows: dict[str, dict[str, str]] = {row[key]: row for row in world().allgather(kept)[0]}

    def note(self, key: object, cells: Cells) -> None:
        """Records values that need no measurement."""
        row = self.rows.setdefault(str(key), {self._key: str(key)})
        row |= {name: "" if value is None else str(value) for name, value in cells.items()}
        self._order += [name for name in cells if name not in self._order]

    def measure(
        self,
        key: object,
        names: Sequence[str],
        work: Callable[..., Sequence[Any]],
        *arguments: Any,
        **keywords: Any,
    ) -> None:
        """Fills the named cells with what `work` returns, unless an earlier run has."""
        values: Sequence[Any] = [self.rows.get(str(key), {}).get(name, "") for name in names]
        if any(value == "" or value.startswith("skipped") for value in values):
            if self._leader:
                say(f"{self.name}: {self._key} = {key}, {names[0]}")
            try:
                values = work(*arguments, **keywords)
            except TooLarge as error:
                estimate = re.search(r"about (\S+ GiB)", str(error))
                values = [f"skipped: {estimate[1] if estimate else error}"] + [None] * (
                    len(names) - 1
                )
            gc.collect()
        self.note(key, dict(zip(names, values, strict=True)))
        self._save()

    def number(self, key: object, name: str) -> float | None:
        try:
            return float(self.rows[str(key)][name])
        except (KeyError, ValueError):
            return None

    def _columns(self) -> list[str]:
        return list(
            dict.fromkeys(
                [self._key, *self._order, *(n for row in self.rows.values() for n in row)]
            )
        )

    def _save(self) -> None:
        if self._leader:
            with replacing(self._path) as [draft], draft.open("w", newline="") as stream:
                writer = csv.DictWriter(stream, self._columns())
                writer.writeheader()
                writer.writerows(self.rows.values())

    def finish(
        self, plotted: str, label: str, logarithmic: bool = False, hidden: Sequence[str] = ()
    ) -> str:
        """Plots the columns whose names match `plotted`; prints the table and returns it.

        The `hidden` columns, and any that only an earlier run filled, stay in the CSV file alone.
        """
        self._save()
        columns = [self._key, *(name for name in self._order if name not in hidden)]
        table = markdown(
            columns, ([row.get(name) for name in columns] for row in self.rows.values())
        )
        text = f"### {self._title}\n\n{table}"
        if self._leader:
            figure = Figure(figsize=(7, 4.5), layout="constrained")
            axes = figure.subplots()
            for name in filter(re.compile(plotted).search, columns[1:]):
                keys = [key for key in self.rows if self.number(key, name) is not None]
                values: list[Any] = [self.number(key, name) for key in keys]
                axes.plot(keys, values, "x--" if "paper's" in name else "o-", label=name)
            axes.set(
                title=self._title,
                xlabel=self._key,
                ylabel=label,
                yscale="log" if logarithmic else "linear",
            )
            axes.legend(fontsize="small")
            figure.savefig(self._path.with_suffix(".png"), dpi=100)
            print(text, end="\n\n", flush=True)
        return text
