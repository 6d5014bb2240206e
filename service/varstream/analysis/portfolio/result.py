"""What `portfolio_risk` returns."""

from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import orjson

from varstream.analysis.display import Section, as_html, as_text
from varstream.analysis.portfolio import frames
from varstream.analysis.portfolio.findings import last_forecasts
from varstream.analysis.portfolio.frames import frame, of_field
from varstream.analysis.portfolio.overview import overview
from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.files.error_text import listed
from varstream.messages.portfolios import LimitUse, VarChange
from varstream.messages.positions import PORTFOLIO
from varstream.offline.backtest import OfflineRun
from varstream.stages.config.risk import RiskConfig
from varstream.validation.assessment import Assessment
from varstream.validation.periods import Period
from varstream.validation.user_var import WARNING


class PortfolioRisk:
    """Each table is a new DataFrame, with money in the currency of the row's portfolio.

    VaR and ES are positive for a loss, and P&L is negative for one. All but the backtest is as of
    the last close.
    """

    def __init__(
        self,
        run: OfflineRun,
        config: RiskConfig,
        contents: Contents,
        periods: Sequence[Period],
        remarks: Remarks,
    ) -> None:
        self._summaries, self._forecasts = run.portfolios, last_forecasts(run)
        self._faults, self._refused = run.data_quality(), run.refused
        self._universes, self._config = run.universes, config
        self._columns, self._described = contents.instruments, contents.describe()
        tracks = [each for each in run.tracks if each.history.instrument.startswith(PORTFOLIO)]
        self._assessment = Assessment(tracks, periods)
        scored = {each.history.instrument for each in self._assessment.tracks}
        notes = list(dict.fromkeys(remarks.notes))
        if unscored := [name for name in self._forecasts if PORTFOLIO + name not in scored]:
            notes.append(f"these have too short a history for a backtest: {listed(unscored)}")
        self._remarks = Remarks(notes, list(dict.fromkeys(remarks.warnings)))

    @property
    def summary(self) -> Any:
        """A row for each portfolio, parents first: one day's VaR at the highest confidence."""
        columns = ["parent", "currency", "as_of", "model", "confidence", "var", "es", "component"]
        columns += [
            "zone",
            "limit",
            "limit_used",
            "worst_scenario",
            "worst_pnl",
            "proxied",
            "ready",
        ]
        return frame(frames.summary_rows(self._summaries), ["portfolio"], columns)

    @property
    def risk(self) -> Any:
        """VaR and ES by portfolio, model, confidence and horizon."""
        index = ["portfolio", "model", "confidence", "horizon"]
        columns = ["currency", "var", "es", "volatility", "ready"]
        return frame(frames.risk_rows(self._forecasts), index, columns).sort_index()

    @property
    def contributors(self) -> Any:
        """Each position's component of the summary's VaR, largest first."""
        rows = (row for each in self._forecasts.items() for row in frames.contributor_rows(*each))
        columns = ["currency", "amount", "component", "share", "marginal", "note"]
        return frame(rows, ["portfolio", "instrument"], columns)

    @property
    def var_change(self) -> Any:
        """Why the summary's VaR has changed since the close before."""
        columns = ["currency", *VarChange.model_fields]
        return frame(of_field(self._summaries, "var_change"), ["portfolio"], columns)

    @property
    def backtest(self) -> Any:
        """Each scored day's P&L, beside the one-day VaR and ES that were forecast for it."""
        return frames.daily_backtest(self._assessment.tracks)

    @property
    def scores(self) -> Any:
        """The statistical tests of each model's exceptions."""
        return frames.assessment_frame(self._assessment.scores)

    @property
    def ranking(self) -> Any:
        """Each model's losses, and its rank among the portfolio's models."""
        return frames.assessment_frame(self._assessment.ranking)

    @property
    def stress(self) -> Any:
        """The P&L by portfolio and scenario."""
        rows = of_field(self._summaries, "stress")
        for row in rows:
            row["contributors"] = {e["instrument"]: e["pnl"] for e in row.get("contributors", ())}
        columns = ["currency", "pnl", "proxied", "contributors", "reason"]
        return frame(rows, ["portfolio", "scenario"], columns)

    @property
    def limits(self) -> Any:
        """The use of each limit, by portfolio and measure."""
        columns = ["currency", *LimitUse.model_fields]
        return frame(of_field(self._summaries, "limits"), ["portfolio", "measure"], columns)

    @property
    def capital(self) -> Any:
        """Each portfolio's capital charges, and the figures that they come from."""
        return frames.capital_frame(self._summaries)

    @property
    def data_quality(self) -> Any:
        """Each stale price, filled weekend or gap, with the days on which it began and cleared."""
        return frame(self._faults, [], ["instrument", "problem", "date", "cleared", "summary"])

    @property
    def refused(self) -> Any:
        """The values that were not used, which the service would write to `dead-letters`."""
        letters = (orjson.loads(each.value) for each in self._refused)
        rows = (each | {"instrument": each["key"], "record": each["value"]} for each in letters)
        return frame(rows, [], ["instrument", "reason", "cause", "record"])

    @property
    def warnings(self) -> list[str]:
        """All that may make a figure wrong, in sentences."""
        return list(self._remarks.warnings)

    def what_if(
        self,
        name: Any = None,
        *,
        positions: Any = None,
        quantities: Any = None,
        scenario: Any = None,
    ) -> Any:
        """Show what a trade would do to a portfolio, and to each one above it.

        `positions` and `quantities` are added to what it holds. `name` may be left out if there is
        only one portfolio. A `scenario` is valued beside the standing ones, as "(asked)".
        """
        from varstream.analysis.portfolio.reading.labels import name_of
        from varstream.analysis.portfolio.what_if import trade_effects

        names = list(self._forecasts)
        portfolio = (
            names[0] if name is None and len(names) == 1 else name_of("" if name is None else name)
        )
        if portfolio not in names:
            raise UserError(f"first name the portfolio that would trade, one of {listed(names)}")
        universe = self._universes[self._config.universe_of(portfolio)]
        trades = {"positions": positions, "quantities": quantities}
        return trade_effects(universe, self._config, self._columns, portfolio, trades, scenario)

    def write_report(self, path: str | PathLike[str]) -> None:
        """Write the HTML report of `varstream backtest --report`, for the portfolios."""
        from varstream.reports.html.page import write_report

        warnings = (WARNING + each for each in self._remarks.warnings)
        notes = [*self._described, *self._remarks.notes, *warnings]
        write_report(Path(path), self._assessment, notes, self._summaries)

    def __repr__(self) -> str:
        return as_text(self._overview())

    def _repr_html_(self) -> str:
        return as_html(self._overview())

    def _overview(self) -> Iterator[Section]:
        return overview(self._summaries, self._forecasts, self._assessment, self._remarks)
