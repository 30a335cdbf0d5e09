"""From the animals to the complete records, the cells, and the capture model of each survey."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from capmiss_lib.audit.folder import Catch
from capmiss_lib.audit.ledger import Damaged, Row, Unavailable
from capmiss_lib.audit.model import Model, Outcomes
from capmiss_lib.audit.terms import BEHAVIOUR, TIME, Formula, read_formula, require_room
from capmiss_lib.common.arrays import Bools, Floats, Ints
from capmiss_lib.common.text import fold

LABEL = "survey"
"""In a shared model, the category whose labels are those of the surveys."""


@dataclass(frozen=True, eq=False)
class Part:
    """One survey's cells, and its capture model for all the complete records of its pool."""

    survey: int
    model: Model
    is_own: Bools
    """Whether this survey caught each record."""
    examples: Ints
    """One animal of each cell but the first, which holds the animals never caught."""
    sizes: Ints
    """M_c for those cells."""
    outcome: Ints
    """Each cell's row in `model.cells`."""
    match: Bools
    """Cells × records: whether the record agrees with all that is known of the cell."""


@dataclass(frozen=True, eq=False)
class Pool:
    """The surveys that have one distribution of covariates. A survey fitted alone is a pool."""

    parts: list[Part]
    records: Ints
    """The complete records, as rows of `Problem.values`. Equal ones are kept once."""
    copies: Floats
    """r_i: how many animals each of those stands for."""
    place: pd.Series
    """Every complete record → the place of its equal among `records`."""


class Problem:
    """A model's arrays for one survey, or for several that share it.

    Args:
        catches: The surveys.
        asked: The fit's entry in the report's record, of which `model`, `method` and `strata`
            must be there. A shared model has `pools`.
    """

    def __init__(self, catches: Sequence[Catch], asked: Row) -> None:
        self.catches, self.asked = catches, asked
        self.is_shared = "pools" in asked
        self.deaths = np.array([catch.deaths for catch in catches])
        self.formula: Formula = read_formula(asked["model"], self._names())
        self.of_occasions = asked.get("of_occasions", [])
        self.of_surveys = [n for n in self.formula.variables if fold(n) in self._of_surveys]
        self.needs_histories = bool(
            {TIME, BEHAVIOUR, *self.of_occasions} & {*self.formula.variables}
        )

        self.origin = np.repeat(range(len(catches)), [len(catch.alive) for catch in catches])
        self.captures = np.concatenate([catch.captures for catch in catches])
        self.values, self.categories = self._needed_values()
        self.complete = self.values.notna().all(axis=1).to_numpy()
        # The method of complete cases forgets the other animals.
        self.is_used = self.complete | (asked["method"] != "cc")
        self.caught = np.bincount(self.origin[self.is_used], minlength=len(catches))
        self._specification = None
        self.terms, self.pools = self._pools()

    @property
    def names(self) -> list[str]:
        """The names of all the capture model's parameters."""
        return [*self.terms, *self.formula.extras]

    @property
    def parameters(self) -> int:
        """Each ν and coefficient, and the probability 0 of each occasion that `time` leaves out."""
        left_out = self._most_occasions - len(self._occasions)
        return len(self.catches) + len(self.names) + left_out

    def split(self, coefficients: Floats) -> tuple[Floats, dict[str, float]]:
        """β, and the other parameters by name."""
        beta, extras = np.split(coefficients, [len(self.terms)])
        return beta, dict(zip(self.formula.extras, extras, strict=True))

    @property
    def is_removal(self) -> bool:
        return BEHAVIOUR in self.formula.variables and self.captures.max() == 1

    @cached_property
    def histories(self) -> Ints:
        """Animals × occasions, with zeros after the end of a shorter survey."""
        histories = np.zeros((len(self.origin), self._most_occasions), dtype=int)
        for survey, catch in enumerate(self.catches):
            if len(catch.alive):
                if catch.histories is None:
                    raise Damaged("The model needs histories, and animals.csv has none.")
                histories[self.origin == survey, : catch.occasions] = catch.histories
        return histories

    # ---- The columns

    def _names(self) -> list[str]:
        if "columns" in self.asked:
            return [*self.asked["columns"], *self.asked["of_occasions"]]
        of_animals = [name for catch in self.catches for name in catch.covariates]
        return [*self._of_surveys, *of_animals]

    @cached_property
    def _of_surveys(self) -> dict[str, list[str]]:
        """In a shared model, each column that describes whole surveys → its value in each."""
        if not self.is_shared:
            return {}
        names = self.catches[0].facts["by"]
        by = {fold(name): [c.facts["by"].get(name, "") for c in self.catches] for name in names}
        return by | {LABEL: [catch.label for catch in self.catches]}

    def _needed_values(self) -> tuple[pd.DataFrame, set[str]]:
        """The columns that a complete record has, and the names of those matched exactly."""
        formula = self.formula
        spelling = {fold(name): name for name in self._names()}
        not_of_animals = TIME, BEHAVIOUR, *self.of_occasions
        names = [name for name in formula.variables if name not in not_of_animals]
        exact = {name for name in names if formula.is_declared_category(name)}
        for stratum in self.asked["strata"]:
            wrapped = None if fold(stratum) in spelling else re.fullmatch(r"C\((.+)\)", stratum)
            name = wrapped[1] if wrapped else stratum
            names.append(spelling.get(fold(name), name))
            exact.update(names[-1:] if wrapped else ())
        columns = {
            name: self._typed(name, [x for catch in self.catches for x in catch.column(name)])
            for name in names
            if fold(name) not in self._of_surveys
        }
        values = pd.DataFrame(columns, index=range(len(self.origin)))
        exact |= {n for n, x in values.items() if x.dtype == "category" or x.nunique() <= 2}
        return values, exact

    def _typed(self, name: str, texts: Sequence[Any]) -> Any:
        """A column as a category or as numbers: as the record says, or else as it looks."""
        column = pd.Series(texts, dtype=object)
        column = column.mask(column == "")
        labels = self.asked.get("columns", {}).get(name)
        if labels is None:
            is_numeric = pd.to_numeric(column, errors="coerce").notna() | column.isna()
            if is_numeric.all():
                return column.to_numpy(float)
            if name in self.asked.get("columns", {}):
                raise Damaged(f"animals.csv has '{column[is_numeric.idxmin()]}' for a {name}.")
            labels = sorted(column.dropna().unique())
        spelling = {fold(label): label for label in labels} | {label: label for label in labels}
        respelt = column.map(lambda x: spelling.get(x, spelling.get(fold(x))), na_action="ignore")
        if (is_unknown := respelt.isna() & column.notna()).any():
            raise Damaged(f"animals.csv has '{column[is_unknown.idxmax()]}' for a {name}.")
        return pd.Categorical(respelt, labels)

    # ---- The states

    @cached_property
    def _most_occasions(self) -> int:
        return max(catch.occasions or 1 for catch in self.catches)

    @cached_property
    def _occasions(self) -> Ints:
        """Under `time`, an occasion with no capture has the probability 0, and adds nothing."""
        if self.formula.has_own_term(TIME):
            return np.flatnonzero(self.histories.any(axis=0))
        return np.arange(self._most_occasions)

    @cached_property
    def _states(self) -> tuple[Ints, Ints, Ints]:
        """Each state's occasion, whether it follows a capture, and `Model.schedule`."""
        varies = bool({TIME, *self.of_occasions} & {*self.formula.variables})
        responds = BEHAVIOUR in self.formula.variables
        states: dict[tuple[int, int], int] = {}
        schedule = np.full((2, self._most_occasions), -1)
        for marked in 0, 1:
            for k in self._occasions[marked:]:
                if not (marked and self.is_removal):
                    state = (k if varies else 0, marked if responds else 0)
                    schedule[marked, k] = states.setdefault(state, len(states))
        occasion, behaviour = np.array(list(states)).T
        return occasion, behaviour, schedule

    def _outcomes(self, animals: Ints, survey: int) -> Outcomes:
        """What these animals did in each state. The row −1 is an animal that was never caught."""
        occasions = self.catches[survey].occasions or 1
        if not self.needs_histories:
            captures = np.append(self.captures, 0.0)[animals, None]
            return Outcomes(captures, np.full_like(captures, occasions))
        occasion, _, schedule = self._states
        caught = np.where(animals[:, None] < 0, 0, self.histories[animals, :occasions])
        marked = caught.cumsum(axis=1) > caught
        state = np.where(marked, schedule[1, :occasions], schedule[0, :occasions])
        in_state = state[..., None] == np.arange(len(occasion))
        successes = (in_state & (caught[..., None] > 0)).sum(axis=1, dtype=float)
        return Outcomes(successes, in_state.sum(axis=1, dtype=float))

    # ---- The terms

    def model_of(self, animals: pd.DataFrame, survey: int) -> Model:
        """The capture model that some other animals would have in a survey."""
        table = pd.DataFrame(
            {
                name: self._typed(name, animals[name].tolist())
                for name in self.values
                if name in animals
            },
            index=range(len(animals)),
        )
        part = next(part for pool in self.pools for part in pool.parts if part.survey == survey)
        first = next(pool.records[:1] for pool in self.pools if part in pool.parts)
        _, again = self._matrix(self.values.iloc[first], np.array([survey]))
        if not np.allclose(again, part.model.z[:1]):
            raise Unavailable("formulaic does not give this model's terms for other animals.")
        _, z = self._matrix(table, np.full(len(table), survey))
        never = self._outcomes(np.full(len(table), -1), survey)
        return replace(part.model, z=z, own=never)

    def _matrix(self, animals: pd.DataFrame, surveys: Ints) -> tuple[list[str], Floats]:
        """Animals × states × terms, with each animal placed in one of the surveys.

        The first call fixes the terms.
        """
        occasion, behaviour, _ = self._states
        require_room(len(animals) * len(occasion))
        animal = np.repeat(range(len(animals)), len(occasion))
        survey = np.repeat(surveys, len(occasion))
        state = np.tile(np.arange(len(occasion)), len(animals))
        values = {TIME: pd.Categorical(occasion + 1)[state], BEHAVIOUR: 1.0 * behaviour[state]}
        for name, column in animals.items():
            values[name] = (column.array if column.dtype == "category" else column.values)[animal]
        for name in self.of_surveys:
            values[name] = self._typed(name, self._of_surveys[fold(name)])[survey]
        for name in self.of_occasions:
            # An occasion that a survey did not have is never used, and repeats its last one.
            tables = [catch.facts["occasion_data"] for catch in self.catches]
            rows = [table[min(k, len(table) - 1)] for table in tables for k in occasion]
            texts = [{fold(key): x for key, x in row.items()}[fold(name)] for row in rows]
            values[name] = self._typed(name, texts)[survey * len(occasion) + state]
        is_first = self._specification is None
        matrix, self._specification = self.formula.matrix(values, len(animal), self._specification)
        if not is_first:
            matrix = matrix[self.terms]
        elif self.is_removal:  # The terms of behaviour are all 0.
            matrix = matrix.loc[:, matrix.any()]
        return list(matrix), matrix.to_numpy().reshape(len(animals), len(occasion), -1)

    # ---- The pools and their cells

    def _pools(self) -> tuple[list[str], list[Pool]]:
        labels = [catch.label for catch in self.catches]
        entries = self.asked.get("pools") or [{"surveys": [label]} for label in labels]
        members = [[labels.index(label) for label in entry["surveys"]] for entry in entries]
        if sorted(s for surveys in members for s in surveys) != list(range(len(labels))):
            raise Damaged("The pools do not hold each survey once.")
        alike = [self._equal_records(surveys) for surveys in members]
        # A term such as scale(x) depends on the rows that it is given, so these are the report's.
        placed = [
            (first.unique() if entry.get("merged") else first.index.to_numpy(), survey)
            for entry, surveys, first in zip(entries, members, alike, strict=True)
            for survey in surveys
        ]
        terms, z = self._matrix(
            self.values.iloc[np.concatenate([rows for rows, _ in placed])],
            np.concatenate([np.full(len(rows), survey) for rows, survey in placed]),
        )
        pieces = np.split(z, np.cumsum([len(rows) for rows, _ in placed]))
        of_survey = {s: (rows, piece) for (rows, s), piece in zip(placed, pieces, strict=False)}

        pools = []
        for surveys, first in zip(members, alike, strict=True):
            records, place, copies = np.unique(first, return_inverse=True, return_counts=True)
            parts = []
            for survey in surveys:
                rows, piece = of_survey[survey]
                own_z = piece[np.searchsorted(rows, records)]
                parts.append(self._part(survey, surveys, records, own_z))
            pools.append(Pool(parts, records, 1.0 * copies, pd.Series(place, first.index)))
        return terms, pools

    @cached_property
    def _kinds(self) -> pd.Series:
        """A label that is the same for animals that the model cannot tell apart."""
        outcome = self.histories if self.needs_histories else self.captures[:, None]
        table = np.column_stack((self.origin, outcome, self._numbers.fillna(np.inf)))
        return pd.Series(np.unique(table, axis=0, return_inverse=True)[1].ravel())

    @cached_property
    def _numbers(self) -> pd.DataFrame:
        """`values`, with a number for each label."""
        numbers = self.values.copy()
        for name, column in self.values.select_dtypes("category").items():
            numbers[name] = column.cat.codes.where(column.notna())
        return numbers.astype(float)

    def _equal_records(self, surveys: Sequence[int]) -> pd.Series:
        """Each complete record of these surveys → the first one that is equal to it."""
        kinds = self._kinds[self.complete & np.isin(self.origin, surveys)]
        if kinds.empty:
            raise self._unmatched()
        return kinds.index.to_series().groupby(kinds).transform("min")

    def _part(self, survey: int, pool: Sequence[int], records: Ints, z: Floats) -> Part:
        examples, sizes, match = self._cells(survey, pool, records)
        cells = self._outcomes(np.append(-1, examples), survey)
        both = np.hstack(cells)
        _, first, outcome = np.unique(both, axis=0, return_index=True, return_inverse=True)
        catch = self.catches[survey]
        model = Model(
            z=z,
            offset=self.asked.get("offsets", {}).get(catch.label, 0.0),
            occasions=catch.occasions,
            schedule=self._states[2][:, : catch.occasions],
            cells=Outcomes(cells.successes[first], cells.tries[first]),
            own=self._outcomes(records, survey),
            inflates_caught="inflated(caught)" in self.formula.wrappers,
        )
        is_own = self.origin[records] == survey
        return Part(survey, model, is_own, examples, sizes, outcome.ravel(), match)

    def _cells(self, survey: int, pool: Sequence[int], records: Ints) -> tuple[Ints, Ints, Bools]:
        """The `examples`, `sizes` and `match` of one survey's cells."""
        in_pool = self._numbers[np.isin(self.origin, pool)]
        incomplete = np.flatnonzero((self.origin == survey) & self.is_used & ~self.complete)
        known = self._numbers.notna().to_numpy()[incomplete]
        outcome = self.histories if self.needs_histories else self.captures[:, None]
        examples, sizes, match = [], [], [np.ones(len(records), dtype=bool)]
        for pattern in np.unique(known, axis=0) if len(known) else ():
            animals = incomplete[(known == pattern).all(axis=1)]
            is_complete = self.complete[in_pool.index]
            stratum = strata(in_pool.loc[:, pattern], is_complete, self.categories)
            kinds = np.column_stack((stratum[animals], outcome[animals]))
            _, first, counts = np.unique(kinds, axis=0, return_index=True, return_counts=True)
            examples += list(animals[first])
            sizes += list(counts)
            require_room(len(sizes) * len(records))
            match += list(
                stratum[animals[first]].to_numpy()[:, None] == stratum[records].to_numpy()
            )
        if not np.any(match, axis=1).all():
            raise self._unmatched()
        return np.array(examples, dtype=int), np.array(sizes, dtype=int), np.array(match)

    def _unmatched(self) -> Exception:
        if self.is_shared and not self.asked["pools"]:
            return Unavailable("Some surveys were pooled, and this release did not store which.")
        return Damaged("Some animals of animals.csv have no complete record that is like them.")


def strata(known: pd.DataFrame, is_complete: Bools, categories: set[str]) -> pd.Series:
    """Label the animals by these columns: a category by its value, and a number by its bin."""
    exact = [name for name in known if name in categories]
    label = np.zeros(len(known), dtype=int)
    if exact:
        label = known.groupby(exact, dropna=False).ngroup().to_numpy()
    is_matched = np.isin(label, label[is_complete])
    bins = max(4, round(is_complete.sum() ** (1 / 3)))
    for _, number in known.drop(columns=exact).items():
        edges = np.nanquantile(number, np.arange(1, bins) / bins, method="lower")
        position = 2 * bins * label + np.searchsorted(edges, number)
        occupied = np.unique(position[is_complete])  # An empty bin joins the nearest of these.
        label = np.searchsorted((occupied[:-1] + occupied[1:]) / 2, position)
    return pd.Series(np.where(is_matched, label, -1), known.index)
