"""Arrays of returns through the pipeline's forecaster, for `league` and the Python API."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from varstream.models.returns import LOG_RETURN
from varstream.offline.collect_forecasts import ForecastCollector
from varstream.offline.pipeline import Pipeline
from varstream.stages.config.instruments import InstrumentSettings
from varstream.stages.config.risk import RiskConfig
from varstream.stages.core.records import Output
from varstream.stages.forecaster.closes import Close
from varstream.validation.forecast_series import ForecastSeries, History

_MODEL_SETTINGS = "models", "parameters", "confidence", "horizon", "calibration"
_TAKEN_AS_GIVEN = InstrumentSettings(stale_after=0, gap_after=0)


def replay(
    histories: Sequence[History],
    config: RiskConfig,
    progress: Callable[[range], Iterable[int]] = iter,
) -> list[list[ForecastSeries]]:
    """Return, for each history, a series for each model, confidence and horizon.

    The returns are already checked, and may have no dates. So they skip decoding, and the
    forecaster knows each history and each day by its number.
    """
    models = {name: getattr(config, name) for name in _MODEL_SETTINGS}
    models_only = RiskConfig(**models, instruments={"*": _TAKEN_AS_GIVEN})
    forecaster, collector = Pipeline(models_only, "", -1).forecaster, ForecastCollector()
    forecaster.queue.send = lambda forecasts, _: collector.add_packed(forecasts)
    closes = {str(number): _closes(each) for number, each in enumerate(histories)}
    output = Output()
    for day in progress(range(max(map(len, closes.values()), default=0))):
        for name, own in closes.items():
            if day < len(own):
                forecaster.apply((name, own[day], 0, -1), output)
    forecaster.finish(output)
    return [
        [replace(each, history=history) for each in collector.series(name)] if own else []
        for (name, own), history in zip(closes.items(), histories, strict=True)
    ]


def _closes(history: History) -> list[Close]:
    ranges = 0 * history.returns if history.ranges is None else history.ranges
    days = enumerate(zip(history.returns.tolist(), ranges.tolist(), strict=True), 1)
    return [Close(day, LOG_RETURN, realized, width) for day, (realized, width) in days]
