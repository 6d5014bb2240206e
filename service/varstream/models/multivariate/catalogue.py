"""The covariance models by name."""

from varstream.models.multivariate.base import CovarianceModel
from varstream.models.multivariate.bekk import Bekk, Bekk21
from varstream.models.multivariate.dcc import Dcc
from varstream.models.multivariate.equal_weight import EqualWeight
from varstream.models.multivariate.ewma_variants import Monthly, Pooled

COVARIANCE_MODELS: dict[str, type[CovarianceModel]] = {
    "ewma-monthly": Monthly,
    "ewma-pooled": Pooled,
    "equal-weight": EqualWeight,
    "dcc": Dcc,
    "bekk": Bekk,
    "bekk-2-1": Bekk21,
}
NAMES = ["ewma", *COVARIANCE_MODELS]
"""`ewma` runs from the first day on, and needs no window."""
