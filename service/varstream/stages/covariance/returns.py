"""What records of members' daily returns do to the universe."""

from varstream.messages.universes import MemberClose, MemberReturns
from varstream.models.feed_quality import problem_set
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome
from varstream.stages.covariance.revisions import begin_revision
from varstream.stages.covariance.universe import Universe
from varstream.stages.market.return_panel import MemberReturn


def apply_close(universe: Universe, item: MemberClose, output: Output) -> Outcome:
    if (member := universe.members.index.get(item.instrument)) is None:
        return Outcome.IGNORED
    day = item.date.toordinal()
    if not universe.accept(member, item.revision, day):
        return Outcome.DUPLICATE
    own = MemberReturn(item.realized, item.realized_days, problem_set(item.data_quality))
    if day <= universe.matrices.base_day:
        universe.matrices.add_old_return(member, own.daily)
        universe.archive.add_returns(member, {day: own.realized})
    else:
        universe.panel.put_return(day, member, own)
        if item.price is not None:
            universe.prices.panel.put(day, member, item.price)
    if day > universe.state.closed:
        return Outcome.APPLIED
    begin_revision(universe, day, output)
    return Outcome.LATE


def apply_returns(universe: Universe, item: MemberReturns, output: Output) -> Outcome:
    """Replace a member's returns from `supersedes_from` on, or without it its whole history."""
    if (member := universe.members.index.get(item.instrument)) is None:
        return Outcome.IGNORED
    first = item.supersedes_from.toordinal() if item.supersedes_from else 0
    returns, matrices = _by_day(item), universe.matrices
    last_kept, _ = universe.panel.last_known(member, first - 1) or (0, None)
    if not universe.accept(member, item.revision, max(returns, default=last_kept)):
        return Outcome.DUPLICATE
    recent = {day: own for day, own in returns.items() if day > matrices.base_day}
    changed = universe.panel.replace_returns(member, first, recent)
    if not first:
        old_days = sorted(returns.keys() - recent.keys())
        if matrices.forget(member) or old_days:
            changed = 0
        for day in old_days:
            matrices.add_old_return(member, returns[day].daily)
        universe.archive.add_returns(member, {day: returns[day].realized for day in old_days})
        if item.revision and not returns:  # the member was reset, and may never report again
            universe.archive.forget(member)
            universe.stop_waiting_for([member])
    if changed is not None:
        begin_revision(universe, changed, output)
    return Outcome.CORRECTED


def _by_day(item: MemberReturns) -> dict[int, MemberReturn]:
    days, problems = item.realized_days, item.data_quality
    return {
        date.toordinal(): MemberReturn(own, days.get(date, 1), problem_set(problems.get(date, [])))
        for date, own in item.returns.items()
    }
