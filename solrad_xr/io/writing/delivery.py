"""The one way to write a result, and to resume.

Each year is computed into a part, which holds its own record. A year is done if a part, or the
output itself, holds the record that this run would give it. The parts are then joined, or, for a
folder, moved into it.
"""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Callable, Collection, Iterable
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from solrad_xr.engine.workers import Workers
from solrad_xr.errors import SolradError, listing
from solrad_xr.inputs.timeline import Timeline, read_dates
from solrad_xr.io.chunks.netcdf import NetCDFFile
from solrad_xr.io.files import open_file
from solrad_xr.io.fingerprint import checksum, description, digest
from solrad_xr.io.writing.formats import Format
from solrad_xr.io.writing.guards import Guard
from solrad_xr.io.writing.record import ATTRIBUTE, Recipe, Record
from solrad_xr.io.writing.series import Result, Span, Store, compute_into
from solrad_xr.io.writing.workspace import Workspace, flush, remove

_YEARS = "rsds_[0-9][0-9][0-9][0-9].nc"


def _in_words(years: Iterable[int]) -> str:
    pairs = itertools.groupby(enumerate(sorted(years)), lambda pair: pair[1] - pair[0])
    runs = [[year for _, year in run] for _, run in pairs]
    return ", ".join(f"{run[0]} to {run[-1]}" if run[3:] else listing(run) for run in runs)


def _record_in(store: Store) -> Record | None:
    with contextlib.suppress(OSError, KeyError, ValueError, TypeError, RuntimeError):
        return Record.parse(store.attribute(ATTRIBUTE))
    return None


def _why(old: Record | None, wanted: Record) -> str:
    reason = old and old.difference(wanted)
    return f"was made {reason}" if reason else "is damaged, or was not made by this command"


@dataclass
class Delivery:
    """One result on its way out. It can be computed only within `settled()`, which may be slow."""

    result: Result
    timeline: Timeline
    recipe: Recipe
    format: Format
    work: Workspace
    guard: Guard
    workers: Workers
    settled: Callable[[], AbstractContextManager[object]] = contextlib.nullcontext
    values: int = 0  # that were computed
    invalid: int = 0
    notes: list[str] = field(default_factory=list)

    @functools.cached_property
    def _years(self) -> dict[int, Span]:
        """Each year's steps in the result, and the part that they go into."""
        found = np.unique(self.timeline.dates.year, return_index=True, return_counts=True)
        return {
            year: Span(self.format.store(self.work.folder / f"rsds_{year:04d}.part"), first, size)
            for year, first, size in np.transpose(found).tolist()
        }

    @functools.cached_property
    def _records(self) -> dict[int, Record]:
        ds, time, series = self.result.ds, self.result.time, self.result.series
        fixed = {k: v for k, v in ds.variables.items() if time not in v.dims}
        places = sorted((str(k), checksum(v.values)) for k, v in fixed.items())
        sizes = sorted((str(dim), size) for dim, size in ds.sizes.items() if dim != time)
        settings = {**self.recipe.settings, "locations": digest(places, sizes)}
        recipe, dates = replace(self.recipe, settings=settings), self.timeline.dates
        form = [(name, v.dtype.str, description(v)) for name, v in series.items()]
        stamps = {year: dates.seconds[span.steps] for year, span in self._years.items()}
        return {year: recipe.record(year, seconds, form) for year, seconds in stamps.items()}

    def _done_in(self, store: Store) -> dict[int, Span]:
        """The wanted years that a store holds."""
        record, found, first = _record_in(store), {}, 0
        for year, entry in record.years.items() if record else ():
            wanted = self._records.get(int(year))
            if record and wanted and not record.other_way(wanted) and wanted.years[year] == entry:
                found[int(year)] = Span(store, first, entry["steps"])
            first += entry["steps"]
        with contextlib.suppress(OSError, KeyError, ValueError):
            return found if found and self.result.fits(store, first) else {}
        return {}

    def _is_sound(self, year: int) -> bool:
        """Parts are not forced to the disk, so the chunks of an earlier run's are tested."""
        if span := self._done_in(self._years[year].store).get(year):
            ds, time = self.result.ds, self.result.time
            held = Result(ds.isel({time: self._years[year].steps}), time).held_in([span])
            with contextlib.suppress(Exception), self.workers.here():  # each codec has its own
                return bool(held.ds[list(held.series)].count().compute())
        return False

    def _make(self, years: Collection[int], then: Callable[[int], None] | None = None) -> None:
        """See that each of these years has its part, and call `then` as soon as a new one does."""
        missing = [year for year in sorted(years) if not self._is_sound(year)]
        if skipped := self._years.keys() - missing:
            self.notes += [f"Made: {_in_words(missing)}"] * bool(missing)
            self.notes += [f"Skipped as done: {_in_words(skipped)}"]
        new = self.format.store
        drafts = {self._years[x]._replace(store=new(self.work.draft())): x for x in missing}
        lead, bare = self.result.series[self.result.lead], self.format.write is not None

        def start(draft: Span) -> None:
            self.result.create(draft, {ATTRIBUTE: str(self._records[drafts[draft]])}, bare)

        def finish(draft: Span) -> None:
            if not bare:
                flush(draft.store.path)
            remove(part := self._years[drafts[draft]].store.path)
            draft.store.path.rename(part)
            if then:
                then(drafts[draft])

        def tally(values: int, invalid: int) -> None:
            self.values, self.invalid = self.values + values, self.invalid + invalid
            bar.update(values)

        if total := lead.size // lead.sizes[self.result.time] * sum(x.size for x in drafts):
            with self.settled(), self.workers.bar(total, "Writing", " values") as bar:
                compute_into(self.result, list(drafts), self.workers, start, finish, tally)

    def run(self) -> None:
        if not self.result.series[self.result.lead].size:
            raise SolradError("The inputs hold no values. Check their steps and locations.")
        (self._as_one if self.format.write else self._as_a_folder)()

    def _as_one(self) -> None:
        path, wanted = self.work.output, Record.joined(list(self._records.values()))
        self.guard.check(
            [path] if path else [], self.format.has_record, self.format.store is not NetCDFFile
        )
        with self.work.held():
            done = self._done_in(self.format.store(path)) if path else {}
            if path and path.exists():
                old = _record_in(self.format.store(path))
                if old and old.years == wanted.years and done.keys() == self._years.keys():
                    return self.notes.append("Skipped as done: the output is up to date")
                if not self.guard.overwrite:
                    lost = _in_words({*map(int, old.years)} - self._years.keys() if old else ())
                    raise SolradError(
                        f"{path} {_why(old, wanted)}. Pass --overwrite to replace it"
                        f"{f', which removes {lost}' * bool(lost)}, or choose another output."
                    )
            self._make(self._years.keys() - done)
            spans = [done.get(year) or x._replace(first=0) for year, x in self._years.items()]
            result = replace(self.result, ds=self.result.ds.assign_attrs({ATTRIBUTE: str(wanted)}))
            assert self.format.write is not None
            with self.workers.here(), self.work.writing() as draft:
                self.format.write(draft, result, spans, self.workers)

    def _as_a_folder(self) -> None:
        folder, way = self.work.folder.parent, next(iter(self._records.values()))
        files = {year: NetCDFFile(folder / f"rsds_{year:04d}.nc") for year in self._years}
        self.guard.check((file.path for file in files.values()), has_record=True)
        with self.work.held():
            old = {path: _record_in(NetCDFFile(path)) for path in sorted(folder.glob(_YEARS))}
            unlike = [path for path, record in old.items() if not record or record.other_way(way)]
            others = [path for path in old if NetCDFFile(path) not in files.values()]
            if kept := [path for path in unlike if path in others]:
                raise SolradError(
                    f"{kept[0]} {_why(old[kept[0]], way)}, and these inputs cannot make "
                    f"{listing(path.name for path in kept)} again. Give the inputs of those years "
                    "too, or choose another output."
                )
            due = {year: x.path for year, x in files.items() if year not in self._done_in(x)}
            stale = [year for year, path in due.items() if path in old]
            for year in stale:
                self._check_no_day_is_lost(due[year], year)
            if stale and not self.guard.overwrite:
                raise SolradError(
                    f"{due[stale[0]]} {_why(old[due[stale[0]]], self._records[stale[0]])}. Pass "
                    f"--overwrite to make {_in_words(stale)} again, or choose another output."
                )

            def publish(year: int) -> None:
                self.work.publish(self._years[year].store.path, due.pop(year))

            self._make(due, None if unlike else publish)  # years made in two ways are never mixed
            for year in list(due):
                publish(year)
        left = listing(path.name for path in others)
        self.notes += [f"Left as they are, but not from these inputs: {left}"] * bool(others)

    def _check_no_day_is_lost(self, path: Path, year: int) -> None:
        try:
            with open_file(path).ds as ds:
                days = read_dates(ds, self.timeline.name)[0].day_of_year
        except (SolradError, KeyError):  # it holds nothing that could be lost
            return
        if lost := len(
            np.setdiff1d(days, self.timeline.dates.day_of_year[self._years[year].steps])
        ):
            raise SolradError(
                f"{path} holds {lost} days that these inputs lack, so it cannot be made again. "
                "Give the inputs of those days too, or choose another output."
            )
