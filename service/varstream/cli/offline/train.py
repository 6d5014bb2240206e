"""`varstream train`."""

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError

_TRAINED = "weights", "range_weights", "later_weights", "usual_excess"
_AMPLE_DAYS = 25_000


@reads_files
def train(files: Files, config: options.Config = None) -> None:
    """Train the weights of the multiscale model on your own instruments.

    It prints the weights as settings for your configuration. See docs/multiscale.md.

    \b
    Example:
      varstream train prices.csv > weights.toml
    """
    import numpy as np

    from varstream.cli.io import note, read_files
    from varstream.cli.offline.daily_returns import daily_history
    from varstream.models.fitting.estimate import FitError
    from varstream.models.multiscale import training
    from varstream.models.multiscale.model import MultiscaleSettings
    from varstream.models.ranges import usable_ranges
    from varstream.settings.service import load_settings

    settings, series = load_settings(config), []
    for each in read_files(files, settings).series():
        history, absolute = daily_history(each, settings), settings.is_absolute(each.instrument)
        ranges = 0 * history.returns if history.ranges is None else history.ranges
        largest_move = np.inf if absolute else settings.of_instrument(each.instrument).suspect_move
        usable = usable_ranges(history.returns, ranges, largest_move)
        series.append(training.Series(history.returns, usable))
    try:
        found = training.train(series, MultiscaleSettings())
    except FitError as error:
        raise UserError(f"{error}; give more history, or keep the shipped weights") from None
    if found.days < _AMPLE_DAYS:
        note(f"under {_AMPLE_DAYS:,} days give noisy weights; the shipped ones may do better")
    if found.range_days < training.FEWEST_DAYS:
        note("too few days have a high and a low, so range_weights are the shipped ones")
    print(f"# Trained on {found.days:,} days, of which {found.range_days:,} had ranges.")
    print("[parameters.multiscale]")
    trained = found.settings.model_dump(mode="json")
    for name in _TRAINED:
        print(f"{name} = {trained[name]}")
