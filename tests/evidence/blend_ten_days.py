"""Why `blend`'s ten-day losses beyond VaR exceed its ES, on real and on simulated paths."""

import numpy as np

from tests.evidence.scoring import SKIPPED, histories
from varstream.offline.replay import replay
from varstream.stages.config.risk import RiskConfig
from varstream.validation.forecast_series import History

_PROCESSES = {
    "Constant variance": (0.0, 0.0, 0.0),
    "GARCH": (0.08, 0.0, 0.9),
    "GJR": (0.0, 0.16, 0.9),
}
_DAYS, _PATHS, _DEGREES = 6000, 12, 8


def tables(folder):
    yield _indices(folder)
    yield _simulated()


def _indices(folder):
    config = RiskConfig(models=["blend", "multiscale"], confidence=[0.99], horizon=[10])
    rows = []
    for own in replay(histories(folder, "indices"), config):
        for track in (each.only(each.hits & (each.ends >= SKIPPED)) for each in own):
            ratios = -track.realized / track.es
            later = ratios[track.days >= np.datetime64("1988-01-01")]
            rows.append(
                [
                    track.history.instrument,
                    track.model,
                    f"{ratios.mean():.2f}",
                    f"{later.mean():.2f}",
                ]
            )
    return "Ten-day loss over ES", ["Index", "Model", "All", "From 1988"], rows


def _simulated():
    rows = []
    for title, (alpha, gamma, beta) in _PROCESSES.items():
        omega = 1e-4 * (1 - alpha - gamma / 2 - beta)
        given = {"omega": omega, "alpha": alpha, "gamma": gamma, "beta": beta, "degrees": _DEGREES}
        config = RiskConfig(
            models=["true", "blend"],
            parameters={"true": {"model": "gjr-t", **given}},
            confidence=[0.99],
        )
        paths = [_path(seed, omega, alpha, gamma, beta) for seed in range(_PATHS)]
        tracks = [each for own in replay(paths, config) for each in own]
        for model in config.models:
            cells = [title, model]
            for horizon in (1, 10):
                own = [each for each in tracks if (each.model, each.horizon) == (model, horizon)]
                hits = np.concatenate([each.hits for each in own])
                ratios = np.concatenate([-each.realized / each.es for each in own])
                cells += f"{hits.mean():.2%}", f"{ratios[hits].mean():.2f}"
            rows.append(cells)
    figures = ["Hit rate", "Loss over ES", "Ten days: hit rate", "Loss over ES"]
    return "Simulated paths", ["Process", "Model", *figures], rows


def _path(seed, omega, alpha, gamma, beta):
    shocks = np.random.default_rng(seed).standard_t(_DEGREES, _DAYS) * (1 - 2 / _DEGREES) ** 0.5
    variance, returns = 1e-4, []
    for shock in shocks.tolist():
        returns.append(shock * variance**0.5)
        variance = omega + (alpha + gamma * (shock < 0)) * returns[-1] ** 2 + beta * variance
    return History(str(seed), "log_return", np.arange(_DAYS), np.array(returns))
