"""The settings of a run: a configuration file, and the arguments that add to it."""

import difflib
from collections.abc import Iterable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from varstream.analysis.portfolio.reading.labels import name_of
from varstream.analysis.portfolio.reading.scenarios import read_scenarios
from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.files.error_text import listed
from varstream.messages.positions import Positions
from varstream.settings.service import Settings, load_settings, with_universe
from varstream.stages.config.name_patterns import matches
from varstream.stages.config.risk import RiskConfig
from varstream.stages.config.scenarios import Scenario
from varstream.stages.config.universe import spelling

# No figure of a portfolio depends on its instruments' own models, so the quickest one is run.
_INSTRUMENT_MODELS = ["ewma-normal"]


class GivenSettings:
    """`columns` are the instruments that have prices or returns."""

    def __init__(
        self,
        config: str | PathLike[str] | None,
        portfolios: Any,
        instruments: Any,
        scenarios: Any,
        columns: list[str],
    ) -> None:
        self._path, self._columns = Path(config) if config else None, columns
        self._file = load_settings(self._path)
        self._portfolios = _tables(portfolios, "portfolios", "{'uk': {'limit': 5e4}}")
        self._instruments = _tables(instruments, "instruments", "{'ES': {'multiplier': 50}}")
        self._scenarios = read_scenarios(scenarios, columns)
        if both := self._scenarios.keys() & self._file.scenarios.keys():
            raise UserError(f"the configuration also has a scenario {min(both)}; rename yours")

    @property
    def portfolio_names(self) -> list[str]:
        return list({**self._file.portfolios, **self._portfolios})

    def for_books(
        self,
        books: Sequence[Positions],
        currency: str | None,
        models: list[str] | None,
        confidence: list[float] | None,
        horizon: list[int] | None,
        remarks: Remarks,
    ) -> Settings:
        """Return settings with a table for every portfolio, once they are known to fit the data."""
        parents = [each["parent"] for each in self._portfolios.values() if each.get("parent")]
        names = [*self.portfolio_names, *parents, *(each.portfolio for each in books)]
        settings = load_settings(
            self._path,
            models=_INSTRUMENT_MODELS,
            confidence=confidence,
            horizon=horizon,
            portfolios={name: self._table(name, currency, models) for name in names},
            instruments=self._instruments,
            scenarios=self._scenarios,
        )
        if not settings.universes:
            settings = with_universe(settings, "all", self._columns)
        held = _held(books, settings)
        if not held:
            raise UserError("nothing is held; give positions as amounts of money, or quantities")
        check_columns(held, self._columns, settings)
        self._check_instruments(held, settings, remarks)
        for name, scenario in settings.scenarios.items():
            remarks.warnings += large_shocks(name, scenario, settings)
        return settings

    def _table(self, name: str, currency: str | None, models: list[str] | None) -> dict[str, Any]:
        in_file = self._file.portfolios.get(name)
        table: dict[str, Any] = {
            "models": models or (in_file.models if in_file else self._file.portfolio_models)
        }
        if currency and not (in_file and "currency" in in_file.model_fields_set):
            table["currency"] = currency
        return table | self._portfolios.get(name, {})

    def _check_instruments(
        self, held: dict[str, set[str]], settings: Settings, remarks: Remarks
    ) -> None:
        names, columns = [*self._columns, *held], set(self._columns)
        for pattern in self._instruments:
            if pattern not in names and not any(matches(name, [pattern]) for name in names):
                raise UserError(
                    f"the settings of the instrument {pattern} match no column; "
                    + _advice(pattern, self._columns)
                )
        for name, universe in settings.universes.items():
            if absent := [each for each in universe.instruments if each not in columns]:
                remarks.warnings.append(f"the universe {name} has no data for {listed(absent)}")
        own = {spelling(name): name for name in self._columns}
        assumed = [n for n in held if not settings.of_instrument(own.get(spelling(n), n)).currency]
        if assumed:
            remarks.notes.append(
                "these have no currency, so each is taken to be in its portfolio's: "
                f"{listed(assumed)}"
            )
        if mixed := [name for name in assumed if len(held[name]) > 1]:
            remarks.warnings.append(
                "these have no currency, and their prices are read in a different one by each "
                f"portfolio; set it in instruments: {listed(mixed)}"
            )


def _held(books: Sequence[Positions], settings: Settings) -> dict[str, set[str]]:
    """Return each instrument that is ever held, with the currencies of its portfolios."""
    found: dict[str, set[str]] = {}
    named: list[tuple[str, Any]] = [(each.portfolio, each) for each in books]
    for portfolio, book in [*named, *settings.portfolios.items()]:
        for name in [*(book.positions or ()), *(book.quantities or ())]:
            found.setdefault(name, set()).add(settings.portfolios[portfolio].currency)
    return found


def check_columns(held: Iterable[str], columns: Sequence[str], config: RiskConfig) -> None:
    """Refuse a position that has neither data nor a proxy, for which the service would guess."""
    known = set(map(spelling, columns))
    absent = [n for n in held if spelling(n) not in known and not config.of_instrument(n).proxy]
    if absent:
        raise UserError(
            f"there are no prices or returns for {listed(absent)}; add a column with values, give "
            f"a proxy in instruments, or drop the position; {_advice(absent[0], columns)}"
        )


def large_shocks(name: str, scenario: Scenario, config: RiskConfig) -> list[str]:
    """A fall in percent is refused, as it is beyond -100%. A rise can only be doubted."""
    return [
        f"the scenario {name} raises {pattern} by {shock:.0%}; write a rise of 10% as 0.1"
        for pattern, shock in (scenario.shocks or {}).items()
        if shock >= 2 and not config.is_absolute(pattern)
    ]


def _advice(name: str, columns: Sequence[str]) -> str:
    close = difflib.get_close_matches(name, columns, n=1)
    return f"did you mean {close[0]}?" if close else f"the columns are {listed(columns)}"


def _tables(data: Any, argument: str, example: str) -> dict[str, dict[str, Any]]:
    """Take a dict of dicts, or a frame with a row for each name and NaN for a default."""
    if data is None:
        return {}
    if isinstance(data, pd.DataFrame):
        data = data.astype(object).T
    if not (hasattr(data, "items") and all(hasattr(table, "items") for _, table in data.items())):
        raise UserError(f"give {argument} as settings by name, as in {example}, or as a DataFrame")
    found = {
        name_of(name): {
            key: name_of(value) if key in ("parent", "proxy") else value
            for key, value in table.items()
            if not (pd.api.types.is_scalar(value) and pd.isna(value))
        }
        for name, table in data.items()
    }
    if len(found) < len(data.keys()):
        raise UserError(f"{argument} has two rows with the same name; keep one")
    return found
