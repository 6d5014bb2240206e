"""What a trade would do, answered as the service answers it."""

import warnings
from typing import Any

from pydantic import ValidationError

from varstream.analysis.portfolio.frames import frame
from varstream.analysis.portfolio.reading.holdings import read_holdings
from varstream.analysis.portfolio.reading.scenarios import read_scenario
from varstream.analysis.portfolio.reading.settings import check_columns, large_shocks
from varstream.analysis.portfolio.remarks import Remarks
from varstream.errors import UserError
from varstream.messages.portfolios import TradeEffect
from varstream.messages.problems import explain
from varstream.runtime.operations.what_if import Proposal, answer
from varstream.stages.config.risk import RiskConfig
from varstream.stages.covariance.universe import Universe
from varstream.stages.portfolio.valuation import Valuation
from varstream.stages.portfolio.what_if import ASKED

_FIELDS = [name for name in TradeEffect.model_fields if name != "stress"]


def trade_effects(
    universe: Universe,
    config: RiskConfig,
    columns: list[str],
    portfolio: str,
    trades: dict[str, Any],
    scenario: Any,
) -> Any:
    """`trades` has the user's `positions` and `quantities`."""
    changes = {kind: _trade(data, kind, columns) for kind, data in trades.items()}
    if not any(changes.values()) and scenario is None:
        raise UserError("give the trade as positions or quantities, or give a scenario")
    check_columns([name for sizes in changes.values() for name in sizes], columns, config)
    asked = None if scenario is None else read_scenario(scenario, ASKED)
    try:
        proposal = Proposal.model_validate(
            {"portfolio": portfolio, "changes": changes, "scenario": asked}, strict=False
        )
    except ValidationError as error:
        raise UserError(explain(error)) from None
    valuation = Valuation(universe.tree, universe.market(universe.state.as_of))
    effects = answer(universe, valuation, None, proposal)["effects"]
    doubts = large_shocks(ASKED, proposal.scenario, config) if proposal.scenario else []
    pnl_columns: dict[str, None] = {}
    for effect in effects:
        for each in effect["stress"]:
            pnl = {f"{key}:{each['scenario']}": each[key] for key in ("pnl_before", "pnl_after")}
            effect.update(pnl)
            pnl_columns |= dict.fromkeys(pnl)
            if each["reason"]:
                doubts.append(f"the scenario {each['scenario']} has no P&L: {each['reason']}")
        if effect["note"]:
            doubts.append(f"{effect['portfolio']}: {effect['note']}")
    if doubts:
        warnings.warn("\n".join(dict.fromkeys(doubts)), stacklevel=3)
    return frame(effects, ["portfolio"], [*_FIELDS, *pnl_columns])


def _trade(data: Any, argument: str, columns: list[str]) -> dict[str, float]:
    holdings = read_holdings(data, argument, columns, Remarks())
    if holdings and (list(holdings) != [None] or list(holdings[None]) != [None]):
        raise UserError(f"give a trade's {argument} by instrument alone, with no portfolio or date")
    return holdings[None][None] if holdings else {}
