"""The dated rows under a table's header, and each row's place by time and station."""

from __future__ import annotations

import math
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from solrad_xr.errors import Fix, SolradError
from solrad_xr.inputs.roles import plain
from solrad_xr.io.limits import check_cells
from solrad_xr.io.tables import numbers, stamps
from solrad_xr.io.tables.dialects import Dialect
from solrad_xr.io.tables.header import Column, Header, column_of, unit_in
from solrad_xr.io.tables.keys import find_keys
from solrad_xr.io.tables.options import TableOptions
from solrad_xr.io.tables.sheets import Sheet, distinct

_ELEMENT = "element|datatype|parameter|variable|elem|param|variavel|descripcionserie"
_VALUE, _UNIT = "values?|datavalue|wert|valeur|valor", "units?|unidad"


class Body:
    """`frame` is by line and position, and `cells` are its rows' places in a grid of `shape`."""

    def __init__(self, sheet: Sheet, header: Header, dialect: Dialect, options: TableOptions):
        self.sheet, self.header, self.dialect, self.options = sheet, header, dialect, options
        self.keys = find_keys(sheet, header.columns, dialect, options)
        self.columns = [column for column in header.columns if column not in self.keys.values()]
        labels = {
            key: c.index for key, c in self.keys.items() if key in ("time", "hour", "station")
        }
        frame = sheet.body(header.first, len(header.columns), labels, options.decimal)
        if any(column.station for column in self.columns):
            frame = self._stacked(frame)
        parts = {key: frame[c.index] for key, c in self.keys.items() if key != "station"}
        order = (options.date_order or dialect.date_order).upper()
        self.stamps = stamps.read(parts, order, dialect.ending, header)
        dated = self.stamps.steps >= 0
        self.undated, self.frame = frame[~dated], frame if dated.all() else frame[dated]
        self._check_widths()
        self.elements = self._by_element()
        places, self.stations = self._stations()
        self.shape = len(self.stamps.times), len(self.stations)
        self.cells = self.stamps.steps[dated] * self.shape[1] + places
        check_cells(
            math.prod(self.shape) * max(len(self.columns), 1), "dates, stations and columns"
        )
        taken = np.zeros(math.prod(self.shape), bool)
        taken[self.cells] = True
        self.has_repeats = np.count_nonzero(taken) < len(self.cells)

    def _stacked(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Stations side by side, as rows with a column that names them."""
        layout, parts = {c.title: c for c in self.columns if c.station}, []
        shared = [column.index for column in self.keys.values()]
        for name in dict.fromkeys(c.station for c in self.columns if c.station):
            moves = {c.index: layout[c.title].index for c in self.columns if c.station == name}
            parts.append(frame[[*shared, *moves]].rename(columns=moves).assign(name=name))
        self.keys["station"], self.columns = Column(-1, "", ""), list(layout.values())
        return pd.concat(parts).rename(columns={"name": -1})

    def _check_widths(self) -> None:
        width, blanks = len(self.header.columns), self.sheet.separator == " "
        if not self.sheet.separator or width not in self.frame:
            return
        odd = self.frame[width - 1].isna().to_numpy() & blanks
        for cells in (x for k in (width, width + 1) if (x := self.frame[k]).notna().any()):
            codes, texts = distinct(cells)  # after blanks, a remark may follow the values
            odd |= np.array(list(map(numbers.is_number if blanks else bool, texts)))[codes]
        for line, row in self.frame[odd].head(1).iterrows() if odd.any() else ():
            raise SolradError(
                f"Line {line} has {row.last_valid_index() + 1} cells under a header of {width}, so "
                "its values cannot be told apart. Quote cells that contain the separator, and "
                "mark every gap; or set it with ",
                *(Fix("option", "separator"), "."),
            )

    def _by_element(self) -> np.ndarray | None:
        """A column for each element, in place of one that names elements and one of values."""
        names, values, units = (
            [c for c in self.columns if any(re.fullmatch(known, plain(x)) for x in c.names)]
            for known in (_ELEMENT, _VALUE, _UNIT)
        )
        if not names or len(values) != 1:
            for column in values:  # a lone "Value" is whatever the title says
                column.description = " ".join(self.header.notes)
                column.units = column.units or unit_in(column.description)
            return None
        codes, titles = distinct(self.frame[names[0].index])
        if units:  # an element that comes in two units is two columns
            at, said = distinct(self.frame[units[0].index])
            codes, pairs = pd.factorize(codes * len(said) + at % len(said))
            titles = [f"{titles[k // len(said)]} ({said[k % len(said)]})" for k in pairs]
        self.columns = [c for c in self.columns if c not in (names[0], *values, *units)]
        for k in pd.unique(codes[codes >= 0]):
            self.columns.append(replace(column_of(values[0].index, titles[k]), element=k))
        return codes

    def _stations(self) -> tuple[np.ndarray, list[str]]:
        if "station" not in self.keys:
            return np.zeros(len(self.frame), int), [""]
        codes, texts = distinct(self.frame[self.keys["station"].index])
        if (blank := np.array([not text for text in texts])[codes]).any():  # named in the first row
            codes = codes[np.maximum.accumulate(np.arange(len(codes)) * ~blank)]
        texts = [re.sub(r"^'(?=[=+@-])", "", text) for text in texts]  # as our own CSV guards them
        same, names = pd.factorize(np.array(texts, object))
        used = np.unique(same[np.flatnonzero(np.bincount(codes % len(texts)))])
        return np.searchsorted(used, same)[codes], names[used].tolist()

    def rows(self, column: Column) -> np.ndarray | slice:
        return (
            slice(None) if column.element is None else np.asarray(self.elements == column.element)
        )

    def telling_apart(self) -> Fix:
        """The column, of hours or of stations, that leaves no two rows with the same date."""
        cells = self.cells if self.elements is None else self.cells * 1000 + self.elements
        found = []
        for column in (c for c in self.columns if c.key or not c.is_known):
            codes, texts = distinct(self.frame[column.index])
            if len(np.unique(cells * len(texts) + codes)) > 0.99 * len(cells) >= len(texts) - 2:
                found.append(
                    (any(re.search(r"^-?\d+[.,]\d", x) for x in texts), len(texts), column)
                )
        if not found or (best := min(found, key=lambda x: x[:2]))[0]:
            return Fix("column", "station")
        hours = (best[1] - 1) % 24 == 0 and "".join(self.sheet.cells(best[2].index))[:1].isdigit()
        return Fix("column", "hour" if hours else "station", best[2].title or best[2].index + 1)
