"""`varstream status`."""

from typing import Annotated

from typer import Argument

from varstream.cli import options
from varstream.errors import UserError
from varstream.stages.core.roles import Role


def status(
    instrument: Annotated[
        str | None,
        Argument(help="Show every model, confidence and horizon of this instrument or portfolio."),
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
    kafka: options.Kafka = None,
    redis: options.Redis = None,
    prefix: options.Prefix = None,
) -> None:
    """Show current VaR, Basel zones, live P&L, limits and lag.

    The instruments' table has the next day's VaR at the highest confidence. A zone that is older
    than its forecast shows its own date. The portfolios, each role's lag and the number of refused
    records follow.

    \b
    Examples:
      varstream status
      varstream status WTI
      varstream status portfolio:firm
    """
    import asyncio

    from varstream.cli.io import print_json
    from varstream.messages.positions import PORTFOLIO
    from varstream.reports.terminal.portfolios import (
        show_pending_closes,
        show_tree,
        show_var_changes,
    )
    from varstream.reports.terminal.risk import join_latest, show_instrument, show_risk
    from varstream.runtime.logs import configure_logging
    from varstream.runtime.operations.status import take_snapshot
    from varstream.settings.service import load_settings
    from varstream.stages.portfolio.summary import is_own_book

    settings = load_settings(config, kafka=kafka, redis=redis, prefix=prefix)
    configure_logging(settings.log_level)
    names = [instrument]
    if instrument and not instrument.startswith(PORTFOLIO):
        names.append(PORTFOLIO + instrument)  # a portfolio's bare name, if no instrument has it
    for name in names:
        snapshot = asyncio.run(take_snapshot(settings, name))
        forecasts = [*snapshot.latest[Role.FORECASTER], *snapshot.latest[Role.COVARIANCE]]
        series = [
            each
            for each in join_latest(forecasts, snapshot.latest[Role.BACKTESTER])
            if name in (None, each["instrument"])
            and (each["forecast"] or not is_own_book(each["instrument"], each["source"]))
        ]
        if series or snapshot.portfolios or name is None:
            break
    else:
        raise UserError(f"{instrument!r} has no forecast; `varstream status` lists those that do")
    if as_json:
        lag = {str(role): records for role, records in snapshot.lag.items()}
        found = {"instruments": series, "portfolios": snapshot.portfolios}
        print_json(found | {"lag": lag, "dead_letters": snapshot.dead_letters})
        return
    if not series:
        print("There are no forecasts yet; send returns with `varstream publish`.")
    elif instrument is None:
        show_risk(series)
    else:
        show_instrument(series)
    if snapshot.portfolios:
        show_tree(snapshot.portfolios)
        show_pending_closes(snapshot.portfolios)
        show_var_changes(snapshot.portfolios)
    print("Lag, in records:", ", ".join(f"{role} {lag:,}" for role, lag in snapshot.lag.items()))
    if snapshot.dead_letters:
        print(f"Refused records: {snapshot.dead_letters:,}; see `varstream dead-letters`.")
