"""The stage that each role runs."""

from typing import Any

from varstream.stages.backtester.stage import Backtester
from varstream.stages.core.roles import Role
from varstream.stages.core.stage import Stage
from varstream.stages.covariance.stage import CovarianceStage
from varstream.stages.forecaster.stage import Forecaster
from varstream.stages.portfolio.positions_relay import PositionsRelay

STAGES: dict[Role, type[Stage[Any]]] = {
    Role.FORECASTER: Forecaster,
    Role.POSITIONS: PositionsRelay,
    Role.COVARIANCE: CovarianceStage,
    Role.BACKTESTER: Backtester,
}
