"""Names in cells, as numbers: units, categories and the values that rules pick."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sojourn.pipelines.reading.cells import Texts
from sojourn.pipelines.reading.values.words import key, matcher, tidy
from sojourn.schemas.errors import InputError
from sojourn.schemas.helpers.arrays import Bools
from sojourn.schemas.plant import Plant

Codes = NDArray[np.int32]
NONE = -1


class Distinct:
    """A column as its distinct values, so that Python looks at each once."""

    def __init__(self, column: Texts) -> None:
        encoded = column.dictionary_encode()
        self.texts: list[str] = encoded.dictionary.to_pylist()
        self.index: Codes = encoded.indices.to_numpy()

    @cached_property
    def keys(self) -> list[str]:
        return [key(text) for text in self.texts]

    def where(self, test: Callable[[str], bool]) -> Bools:
        return np.array([test(text) for text in self.keys], bool)[self.index]

    def codes(self, code: Callable[[str], int]) -> Codes:
        return np.array([code(text) for text in self.keys], np.int32)[self.index]

    def hashes(self) -> NDArray[np.uint64]:
        """A hash of each cell's key; 0 for an empty cell."""
        keys = np.array(self.keys, object)
        hashes = np.where(keys == "", 0, pd.util.hash_array(keys, categorize=False))
        return hashes.astype(np.uint64)[self.index]


class Names:
    """Numbers for names. Spellings of one name share a number, and the plant file's spelling is shown.

    `aliases` maps the keys of other names to the keys of stated ones.
    """

    def __init__(self, stated: Iterable[str], aliases: Mapping[str, str] | None = None) -> None:
        self.aliases = aliases or {}
        self._stated = list(dict.fromkeys(stated))
        self._exact = {name: code for code, name in enumerate(self._stated)}
        self._codes = {key(name): code for name, code in reversed(self._exact.items())}
        self._codes |= {alias: self._codes[name] for alias, name in self.aliases.items()}
        self._spellings: dict[int, Counter[str]] = {}

    def code(self, text: str, count: int = 0) -> int:
        if text in self._exact:
            return self._exact[text]
        if not (folded := key(text)):
            return NONE
        code = self._codes.setdefault(folded, len(self._stated) + len(self._spellings))
        if code >= len(self._stated):
            self._spellings.setdefault(code, Counter())[tidy(text)] += count
        return code

    def codes(self, column: Distinct, counted: Bools) -> Codes:
        counts = np.bincount(column.index[counted], minlength=len(column.texts)).tolist()
        return np.array(list(map(self.code, column.texts, counts)), np.int32)[column.index]

    def names(self) -> list[str]:
        """By code. A name that the plant file does not have takes its commonest spelling."""
        found = [max(seen, key=lambda s: (seen[s], -len(s), s)) for seen in self._spellings.values()]
        return [*self._stated, *found]


def unit_names(plant: Plant) -> Names:
    listed = [unit for system in plant.systems if not isinstance(system.units, int) for unit in system.units]
    stated = [*listed, *plant.units]
    owners = {key(name): name for name in stated}
    aliases = {}
    for name, unit in plant.units.items():
        for alias in unit.aliases:
            if key(owner := owners.setdefault(key(alias), name)) != key(name):
                raise InputError(
                    f"units.{name}.aliases: '{alias}' already names the unit '{owner}'. If the two are one "
                    f"unit, remove '{owner}' from [units] and from its system; else remove the alias."
                )
            aliases[key(alias)] = key(name)
    return Names(stated, aliases)


class Categories:
    """`[categories]` is tried on a row's code, then on its description, and "*" takes the rest."""

    def __init__(self, plant: Plant) -> None:
        priced = [
            name
            for system in plant.systems
            if system.money
            for price in (system.money.cost_per_job, system.money.cost_per_busy_hour)
            if isinstance(price, dict)
            for name in price
        ]
        modelled = [name for system in plant.systems for name in system.categories]
        self.names = Names([*plant.categories, *modelled, *priced])
        table = {self.names.code(name): values for name, values in plant.categories.items()}
        self._has_table = bool(table)
        self._rest = next((code for code, values in table.items() if "*" in values), NONE)
        self._exact = {key(name): self.names.code(name) for name in plant.categories}
        self._exact |= {
            key(v): code for code, values in reversed(table.items()) for v in values if "*" not in v
        }
        wild = {code: [v for v in values if "*" in v and v != "*"] for code, values in table.items()}
        self._keywords = [(code, matcher(values)) for code, values in wild.items() if values]

    def _listed(self, text: str) -> int:
        if text in self._exact:
            return self._exact[text]
        return next((code for code, fits in self._keywords if fits(text)), NONE)

    def of(self, code: Distinct | None, description: Distinct | None, kept: Bools) -> tuple[Codes, Bools]:
        """Each row's category, and the rows that `[categories]` has no place for."""
        found = np.full(len(kept), NONE, np.int32)
        if self._has_table and (code or description):
            for column in filter(None, (code, description)):
                found = np.where(found == NONE, column.codes(self._listed), found)
            found[found == NONE] = self._rest
        elif code:
            found = self.names.codes(code, kept)
        else:
            found[:] = self.names.code("all")
        unlisted = found == NONE
        found[unlisted] = self.names.code("uncategorised")
        return found, unlisted & self._has_table
