"""What a record of positions or of P&L does to its portfolio."""

from varstream.messages.dead_letters import Reason
from varstream.messages.universes import RelayedPnl, RelayedPositions
from varstream.stages.config.retention import CORRECTABLE
from varstream.stages.core.records import Output, iso
from varstream.stages.core.stage import Outcome, RejectedError
from varstream.stages.covariance.revisions import publish_corrections, revise_portfolios
from varstream.stages.covariance.universe import Universe
from varstream.stages.market.prices import NoPriceError
from varstream.stages.portfolio.position_history import Book

_MOST_REPORTED = 30_000
_BACKFILL = 7  # days; a universe that is further behind is working through history


def apply_positions(universe: Universe, item: RelayedPositions, output: Output) -> Outcome:
    state, known = universe.state, universe.tree.portfolios.get(item.portfolio)
    if known and item.sequence <= known.state.records:
        return Outcome.DUPLICATE
    version, is_first = item.version or 0, False
    if item.date:
        day = counted_on = item.date.toordinal()
    else:  # an undated book is the current one, so it replaces the newest that is dated ahead
        day = max([state.closed + 1, *(known.books.days[-1:] if known else ())])
        version = max(version, (known and known.books.version(day)) or 0)
        sent = item.sent.toordinal() if item.sent else 0
        counted_on = max(day, sent) if sent <= state.closed + _BACKFILL else day
        is_first = bool(state.as_of) and not (known and (known.books.days or known.held(day)))
    book, held = Book.of(item.positions, item.quantities, counted_on), known and known.held(day)
    closed = universe.panel.between(0, state.closed)
    if len(closed) > CORRECTABLE and day <= closed[-CORRECTABLE - 1] and held is not None:
        if held == book or day <= universe.matrices.base_day:
            return Outcome.DUPLICATE if held == book else Outcome.BEFORE_HISTORY
        last = f"the universe's last {CORRECTABLE} closes"
        raise RejectedError(Reason.TOO_LATE, f"the positions of {iso(day)} are older than {last}")
    if held != book:
        _check_prices(universe, item)

    portfolio = universe.tree.get_or_add(item.portfolio)
    portfolio.state.records, portfolio.changed = item.sequence, True
    if version < (portfolio.books.version(day) or 0):
        return Outcome.OUTDATED
    portfolio.books.put(day, book, version)
    if is_first:  # with no other book to go by, it is also taken as that of the last close
        portfolio.books.put(state.as_of, book, 0)
    portfolio.books.forget(universe.matrices.base_day)
    if held == book:
        return Outcome.DUPLICATE
    universe.forget_books(portfolio)
    if is_first or day <= state.closed:
        first = min(day, state.as_of) or day
        revise_portfolios(universe, universe.tree.with_ancestors(portfolio, first), first, output)
    if day <= state.closed:
        chain = universe.tree.with_ancestors(portfolio, day)
        universe.advance_live(output, again=[each for each in chain if each.live.is_open])
        return Outcome.CORRECTED
    if state.as_of and day == portfolio.books.days[-1]:
        publish_corrections(universe, output)
        universe.change_books([portfolio], day, output)
    return Outcome.APPLIED


def apply_pnl(universe: Universe, item: RelayedPnl, output: Output) -> Outcome:
    """P&L for days that have closed revises the portfolio's last forecast, which has the counts."""
    known = universe.tree.get_or_add(item.portfolio)
    if item.sequence <= known.state.records:
        return Outcome.DUPLICATE
    if len(known.reported) + len(item.pnl) > _MOST_REPORTED:
        raise RejectedError(Reason.OVER_LIMIT, f"P&L is held for {_MOST_REPORTED:,} days at most")
    known.state.records, known.changed = item.sequence, True
    days = {
        date.toordinal(): each.model_dump(exclude_unset=True) for date, each in item.pnl.items()
    }
    changed = [day for day in days if known.reported.put(day, days[day], item.version or 0)]
    if not changed:
        return Outcome.DUPLICATE
    if known.latest and min(changed) <= known.state.days[-1]:
        revise_portfolios(universe, [known], known.state.days[-1], output)
        universe.advance_live(output, again=[known] if known.live.is_open else [])
        return Outcome.CORRECTED
    return Outcome.APPLIED


def _check_prices(universe: Universe, item: RelayedPositions) -> None:
    """Refuse a book that what has been fed so far shows to be wrong, so that the last one stands.

    An instrument that has had no close at all may yet get one, and is only named as unpriced.
    """
    members, state = universe.members, universe.state
    currency = universe.tree.config.of_portfolio(item.portfolio).currency
    prices = universe.market(state.closed).prices(state.closed)
    try:
        for name in map(members.match, item.quantities):
            member = members.index.get(name)
            if member is not None and universe.matrices.current.observations[member]:
                prices.price(name)
        names = map(members.match, [*item.positions, *item.quantities])
        for own in dict.fromkeys(members.settings(name).currency for name in names):
            prices.check_agreement(own or currency, currency)
    except NoPriceError as error:
        raise RejectedError(
            Reason.NO_PRICE, f"{item.portfolio} cannot be valued: {error}"
        ) from None
