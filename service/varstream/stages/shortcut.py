"""The pipeline's results for a whole history of closes, without a message for every day.

With no bars, corrections or universes, the forecaster only takes each model through the returns.
The tests of the whole history can read the models' figures directly, and the newest backtest
depends on its window's forecasts alone.
"""

from varstream.messages.topics import Topic
from varstream.stages.core.records import Outgoing, Output
from varstream.stages.forecaster import forecasts
from varstream.stages.forecaster.messages import Voice
from varstream.stages.forecaster.series import Estimates
from varstream.stages.forecaster.setup import RESENT, Terms
from varstream.validation.forecast_series import ForecastSeries, History
from varstream.validation.replay import tracks_of


def shortcut(history: History, terms: Terms) -> tuple[list[ForecastSeries], list[Outgoing]]:
    """Return every model's tracks, and the forecasts of the last backtest window."""
    walks = [list(each.model.walk(history.returns)) for each in terms.models]
    tracks = [
        track
        for each, states in zip(terms.models, walks, strict=True)
        for track in tracks_of(history, each.name, each.model, states[:-1])
    ]
    voice, output = Voice(history.instrument), Output()
    for index in range(len(history.returns))[-RESENT:]:
        day, change = history.days.item(index).toordinal(), history.returns.item(index)
        estimates = Estimates(index + 1, states=[states[index] for states in walks])
        forecasts.draft(voice, day, change, estimates, terms, output)
    forecasts.write(output)
    return tracks, output.messages[Topic.FORECASTS]
