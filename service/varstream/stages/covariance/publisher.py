"""Publishing a universe's day: its matrices, and BEKK forecasts for its members."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from varstream.messages.data_quality import omitted_model
from varstream.messages.fields import OWN_SOURCE
from varstream.models.arrays import Floats
from varstream.models.multivariate.catalogue import COVARIANCE_MODELS
from varstream.models.tails.normal import Normal
from varstream.stages.config.universe import UniverseConfig
from varstream.stages.core.records import Output, iso
from varstream.stages.core.revisions import RevisionedSeries
from varstream.stages.covariance.chunking import send_matrix
from varstream.stages.market.snapshot import MarketSnapshot

_NORMAL = Normal()


class UniversePublisher:
    def __init__(self, universe: str) -> None:
        self.universe, self.config = universe, UniverseConfig()
        self.members: dict[str, RevisionedSeries] = {}
        """Each member's series of BEKK forecasts. It is empty without a BEKK model."""
        self.superseded_from: dict[str, int] = {}
        """For each model, the `supersedes_from` that its next matrix must carry."""

    def supersede(self, first: int, models: Iterable[str]) -> None:
        """Mark the matrices and BEKK forecasts that were sent from day `first` on as superseded."""
        self.superseded_from = {
            model: min(self.superseded_from.get(model, first), first) for model in models
        }
        for forecasts in self.members.values():
            forecasts.supersede(first)

    def flush_retractions(self, revision: int, output: Output) -> None:
        """Send an empty matrix or forecast wherever no message has carried `supersedes_from`."""
        for model, first in list(self.superseded_from.items()):
            send_matrix(self._fields(model, first, revision, [], []), np.empty((0, 0)), output)
        for forecasts in self.members.values():
            forecasts.flush_retractions(output)

    def send_matrices(self, market: MarketSnapshot, revision: int, output: Output) -> None:
        names, everyone = list(market.index), np.arange(len(market.index))
        matrices = {model: market.covariance(model, everyone) for model in self.config.models}
        to_go = market.closes_until_first_fit()
        optional = {
            "data_quality": market.data_quality(everyone),
            "omitted": [
                omitted_model(k, to_go) for k, matrix in matrices.items() if matrix is None
            ],
        }
        notes = {name: value for name, value in optional.items() if value}
        for model, matrix in matrices.items():
            if matrix is not None:
                fields = self._fields(model, market.day, revision, names, missing(market))
                horizon = fields["horizon"]
                send_matrix(fields | notes, horizon * matrix if horizon > 1 else matrix, output)

    def send_bekk_forecasts(self, market: MarketSnapshot, output: Output) -> None:
        """Publish each BEKK variance as a forecast, so that it is backtested like any other."""
        everyone = np.arange(len(market.index))
        bekk = (model for model in self.config.models if model.startswith("bekk"))
        matrices = {m: found for m in bekk if (found := market.covariance(m, everyone)) is not None}
        for name, member in market.index.items() if matrices else ():
            if not math.isnan(realized := float(market.panel[market.day][member])):
                forecasts = self.members.setdefault(
                    name, RevisionedSeries(f"{OWN_SOURCE}:{self.universe}", name)
                )
                unit = "change" if self.config.has_absolute_changes(name) else "log_return"
                body = {"unit": unit, "realized": realized, "risk": self._rows(matrices, member)}
                forecasts.send(market.day, body, output)

    def _rows(self, matrices: dict[str, Floats], member: int) -> list[dict[str, Any]]:
        return [
            {
                "model": f"{model}-normal",
                "confidence": confidence,
                "horizon": 1,
                "ready": True,
                "volatility": (volatility := math.sqrt(matrix[member, member])),
                "var": _NORMAL.var(confidence) * volatility,
                "es": _NORMAL.es(confidence) * volatility,
            }
            for model, matrix in matrices.items()
            for confidence in self.config.confidence
        ]

    def _fields(
        self, model: str, day: int, revision: int, members: Sequence[str], absent: Sequence[str]
    ) -> dict[str, Any]:
        fields = {
            "universe": self.universe,
            "model": model,
            "as_of": iso(day),
            "revision": revision,
            "horizon": COVARIANCE_MODELS[model].horizon if model in COVARIANCE_MODELS else 1,
            "instruments": members,
            "missing": absent,
        }
        if model in self.superseded_from:
            fields["supersedes_from"] = iso(self.superseded_from.pop(model))
        return fields


def missing(market: MarketSnapshot) -> list[str]:
    """Return the members that have no return on the snapshot's day."""
    names = list(market.index)
    return [names[member] for member in np.flatnonzero(np.isnan(market.panel[market.day]))]
