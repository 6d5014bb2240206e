"""What a run has shown to be wrong or doubtful."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import orjson

from varstream.errors import UserError
from varstream.files.contents import Contents
from varstream.files.error_text import listed
from varstream.messages.positions import PORTFOLIO
from varstream.messages.topics import Topic
from varstream.offline.backtest import OfflineRun
from varstream.reports.caveats import why_omitted
from varstream.stages.config.risk import RiskConfig
from varstream.stages.config.scenarios import days_of

Message = dict[str, Any]


def last_forecasts(run: OfflineRun) -> dict[str, Message]:
    """Return the newest forecast of each portfolio that has had a close."""
    forecasts = (each for each in map(orjson.loads, run.forecasts.values()) if "portfolio" in each)
    return {each["instrument"].removeprefix(PORTFOLIO): each for each in forecasts}


def check_valued(run: OfflineRun) -> None:
    """Refuse a result that would leave out a book, or a part of one."""
    for problem in run.unvalued():
        raise UserError(problem)
    for letter in (orjson.loads(each.value) for each in run.refused):
        if letter["topic"].endswith(Topic.POSITIONS):
            raise UserError(f"a book of {letter['key']} was refused: {letter['cause']}")
    if all(each["as_of"] is None for each in run.portfolios):
        raise UserError(
            "no portfolio was held on a day on which its main positions had a return; "
            "date the holdings earlier, or give a longer history"
        )
    if all(each["var"] is None for each in run.portfolios):
        omitted = (model for each in run.portfolios for model in each["omitted"])
        causes = {each["model"]: why_omitted(each) for each in omitted}
        detail = "".join(f"; {model}: {cause}" for model, cause in causes.items())
        raise UserError(f"no portfolio has a VaR, so give a longer history{detail}")


def run_warnings(run: OfflineRun, contents: Contents, config: RiskConfig) -> Iterator[str]:
    """Those about the portfolios' last figures come first, and then those about past days."""
    forecasts = last_forecasts(run)
    for name in sorted(config.portfolios.keys() - forecasts.keys()):
        yield f"{name} has no figures, since it holds nothing that has had a close; check its name"
    uncovered = dict(_uncovered_periods(contents, config))
    concerned: defaultdict[str, list[str]] = defaultdict(list)
    for summary in run.portfolios:
        if forecast := forecasts.get(name := summary["portfolio"]):
            for doubt in _doubts(summary, forecast["portfolio"], uncovered):
                concerned[doubt].append(name)
    yield from (f"{listed(names)}: {doubt}" for doubt, names in concerned.items())
    yield from run.warnings(all_refused="`.refused` lists them")
    yield from (f"{each['date']}: {each['summary']}" for each in run.data_quality())


def _uncovered_periods(contents: Contents, config: RiskConfig) -> Iterator[tuple[str, str]]:
    """The service's own advice for such a scenario is to publish the days."""
    first = min(each.days[0] for each in contents.tables)
    last = max(each.days[-1] for each in contents.tables)
    for name, period in ((name, each.period) for name, each in config.scenarios.items()):
        if period and not all(first <= day <= last for day in days_of(period)):
            yield name, f"the data do not cover {period}; give a longer history"


def _doubts(summary: Message, book: Message, uncovered: dict[str, str]) -> Iterator[str]:
    if summary["var"] is not None and not summary["ready"]:
        yield "its figures are not ready, since too little of it has a history"
    if summary["proxied"]:
        names = listed([*book.get("proxies", ()), *(e["instrument"] for e in book["unmodelled"])])
        yield f"{summary['proxied']:.1%} of it rests on proxies or on the cautious default: {names}"
    for each in summary["omitted"]:
        yield f"{each['model']} has no figure: {why_omitted(each)}"
    for each in summary["limits"]:
        if each["note"]:
            yield f"its {each['measure']} limit {each['note']}"
    for each in summary["stress"]:
        if each["pnl"] is None:
            name = each["scenario"]
            yield f"the scenario {name} has no P&L: {uncovered.get(name, each['reason'])}"
