"""What a new definition does to a universe and its portfolios."""

from varstream.messages.universes import Definition
from varstream.stages.config.universe import UniverseConfig
from varstream.stages.core.logged_config import precedence
from varstream.stages.core.records import Output
from varstream.stages.core.stage import Outcome
from varstream.stages.covariance.revisions import begin_revision
from varstream.stages.covariance.universe import Universe


def apply_definition(universe: Universe, item: Definition, output: Output) -> Outcome:
    """A change of books, parents or limits holds from now on. One of scenarios revises the last
    close, and any other the past."""
    state, tree, before = universe.state, universe.tree, universe.publisher.config
    if precedence(item.version, item.issued) <= precedence(state.config_version, state.issued):
        return Outcome.DUPLICATE
    state.issued, state.config_version = item.issued, item.version
    config = UniverseConfig.model_validate(item.terms)
    same_decay = item.decay == universe.matrices.decay
    same_matrix = same_decay and item.instruments == state.members
    if same_matrix and config == before:
        return Outcome.DUPLICATE

    revises = not same_matrix or _deciding_the_past(config) != _deciding_the_past(before)
    old_settings = {each.name: each.settings for each in tree}
    edited = tree.configure(config, state.closed)
    for portfolio in tree:
        new, old = portfolio.settings, old_settings.get(portfolio.name)
        revises |= old is None or old.method() != new.method()
        if not (old and same_decay and config.decides_var(new) == before.decides_var(old)):
            portfolio.forecasts.new_models = new.models
    universe.configure(config, item.instruments, item.decay)

    if not item.instruments:
        state.as_of, state.revised_from, state.held_back = 0, 0, False
        for portfolio in tree:
            portfolio.latest, portfolio.status = None, {}
    elif revises:
        begin_revision(universe, 0, output, at_once=False)  # new members' histories will follow
    elif state.as_of and (config.scenarios, config.kept_days) != (
        before.scenarios,
        before.kept_days,
    ):
        begin_revision(universe, state.as_of, output, at_once=False)
    universe.change_books(edited, state.closed + 1, output)
    return Outcome.APPLIED


def _deciding_the_past(config: UniverseConfig) -> object:
    return config.model_dump(exclude={"portfolios", "scenarios", "kept_days"})
