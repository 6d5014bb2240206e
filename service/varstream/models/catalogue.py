"""Every model by name, and how its parameters make it."""

from collections.abc import Mapping
from itertools import product
from typing import Any, Literal, NamedTuple

from varstream.models.combinations.blend import Blend
from varstream.models.combinations.ccom import CoverageWeighted
from varstream.models.combinations.weighted import QuantileWeighted, Weighted
from varstream.models.filtered.horizons import AlphaRoot, DrostNijman, RiskMetricsMonth
from varstream.models.filtered.model import Filtered
from varstream.models.mean import Mean
from varstream.models.model import Model, WholeModel
from varstream.models.multiscale.model import Multiscale
from varstream.models.quantile.base import QuantileModel
from varstream.models.quantile.hill import Hill
from varstream.models.quantile.historical import Historical
from varstream.models.quantile.regression import QuantileRegression
from varstream.models.settings import ForecastSpec, ModelSettings, Window
from varstream.models.short_side import ShortSide
from varstream.models.tails.base import Tail
from varstream.models.tails.empirical import FilteredHistory
from varstream.models.tails.normal import Normal
from varstream.models.tails.pareto import HILL_FRACTION, ExtremeValue
from varstream.models.tails.student import SkewedStudent, Student
from varstream.models.volatility.base import Volatility
from varstream.models.volatility.ewma import Ewma
from varstream.models.volatility.figarch import Figarch
from varstream.models.volatility.fitted_ewma import FittedEwma
from varstream.models.volatility.garch.model import Garch, Gjr
from varstream.models.volatility.sma import MovingAverage

VOLATILITIES: dict[str, type[Volatility]] = {
    "ewma": Ewma,
    "ewmafit": FittedEwma,
    "sma": MovingAverage,
    "garch": Garch,
    "gjr": Gjr,
    "figarch": Figarch,
}
TAILS: dict[str, type[Tail]] = {
    "normal": Normal,
    "t": Student,
    "skewt": SkewedStudent,
    "fhs": FilteredHistory,
    "evt": ExtremeValue,
}
QUANTILE_MODELS: dict[str, type[QuantileModel]] = {
    "hs": Historical,
    "hill": Hill,
    "qr": QuantileRegression,
}
WHOLE_MODELS: dict[str, type[WholeModel]] = {
    "multiscale": Multiscale,
}
"""Each is made from a spec and its own `parameters`, and has its own rule for several days."""
COMBINATIONS: dict[str, type[Blend | Weighted]] = {
    "cqom": QuantileWeighted,
    "ccom": CoverageWeighted,
    "blend": Blend,
}

Parameters = Mapping[str, Mapping[str, Any]]
"""By model. A name that is not in the catalogue is a variant of the one in its `model`."""


class _FilteredOptions(ModelSettings):
    mean: Mean = Mean.ZERO
    window: Window | None = None
    scaling: Literal[
        "term-structure", "square-root", "drost-nijman", "alpha-root", "riskmetrics-month"
    ] = "term-structure"


class _QuantileOptions(ModelSettings):
    window: Window | None = None
    scaling: Literal["square-root", "alpha-root"] | None = None


class NamedModel(NamedTuple):
    name: str
    model: Model
    signature: list[Any]
    """All that decides its forecasts, beside the spec's confidences and horizons."""
    short: bool = False


def model_names() -> list[str]:
    pairs = [f"{volatility}-{tail}" for volatility, tail in product(VOLATILITIES, TAILS)]
    return [*pairs, *QUANTILE_MODELS, *WHOLE_MODELS, *COMBINATIONS]


def build_model(name: str, parameters: Parameters, spec: ForecastSpec) -> NamedModel:
    """Make the named model, giving each parameter to the part that knows it.

    >>> slow = {"slow": {"model": "ewma-normal", "decay": 0.97}}
    >>> build_model("slow", slow, ForecastSpec()).model.volatility
    Ewma(decay=0.97)
    """
    short = _is_short(name, parameters)
    model, signature = _build(name, parameters, spec, short)
    if short:
        return NamedModel(name, ShortSide(model), [*signature, "short"], short=True)
    return NamedModel(name, model, signature)


def _build(
    name: str, parameters: Parameters, spec: ForecastSpec, short: bool
) -> tuple[Model, list[Any]]:
    """Return the model and its signature. For the short side, it is one of the negated returns."""
    given = {key: value for key, value in parameters.get(name, {}).items() if key != "side"}
    kind = _kind(name, given.pop("model", name))
    parts = [each.mirrored() if short else each for each in _share(name, given, *_parts(kind))]
    members: list[tuple[Model, list[Any]]] = []
    model: Model
    if kind in COMBINATIONS:
        members = [_member(each, parameters, spec, short) for each in parts[0].members or ()]
        model = COMBINATIONS[kind](spec, parts[0], [each for each, _ in members])
    elif kind in WHOLE_MODELS:
        model = WHOLE_MODELS[kind](spec, *parts)
    elif kind in QUANTILE_MODELS:
        model = _quantile_model(QUANTILE_MODELS[kind], spec, *parts)
    else:
        model = _filtered(name, spec, *parts)
    signature = [name, kind, *(part.model_dump(mode="json") for part in parts)]
    if model.fitted or not isinstance(model, Filtered | Multiscale):
        signature.append(model.spec.calibration.model_dump())
    return model, signature + [own for _, own in members]


def _member(
    name: str, parameters: Parameters, spec: ForecastSpec, short: bool
) -> tuple[Model, list[Any]]:
    """A member takes the side of its combination."""
    if parameters.get(name, {}).get("model", name) in list(COMBINATIONS):
        raise ValueError(f"{name} is a combination, and so cannot be a member of one")
    if _is_short(name, parameters) and not short:
        raise ValueError(f"{name} is of the short side, so its combination must be too")
    return _build(name, parameters, spec, short)


def _is_short(name: str, parameters: Parameters) -> bool:
    side = parameters.get(name, {}).get("side", "long")
    if side not in ("long", "short"):
        raise ValueError(f'the side of {name} cannot be {side!r}; give "long" or "short"')
    if side == "short" and name in model_names():
        raise ValueError(
            f"subscribers would take the short side of {name} for the long one; give it a name of "
            f'its own, such as [parameters.rising] with model = "{name}"'
        )
    return bool(side == "short")


def _parts(kind: str) -> list[type[ModelSettings]]:
    if kind in COMBINATIONS:
        return [COMBINATIONS[kind].parameters]
    if kind in WHOLE_MODELS:
        return [WHOLE_MODELS[kind].parameters]
    if kind in QUANTILE_MODELS:
        return [QUANTILE_MODELS[kind].parameters, _QuantileOptions]
    volatility, tail = kind.split("-")
    return [VOLATILITIES[volatility], TAILS[tail], _FilteredOptions]


def _kind(name: str, kind: Any) -> str:
    if kind not in model_names():
        raise ValueError(
            f"there is no model {kind!r}; choose from "
            f"{', '.join([*WHOLE_MODELS, *COMBINATIONS, *QUANTILE_MODELS])}, or "
            f"join one of {', '.join(VOLATILITIES)} to one of {', '.join(TAILS)}, as in gjr-skewt"
        )
    if name != kind and name in model_names():
        raise ValueError(f"{name} is a model already; give the variant of {kind} another name")
    return str(kind)


def _share(name: str, given: Mapping[str, Any], *parts: type[ModelSettings]) -> list[Any]:
    known = [key for part in parts for key in part.model_fields]
    for key in given:
        if key not in known:
            raise ValueError(f"{name} has no parameter {key!r}; it has {', '.join(known)}")
    return [
        part(**{key: value for key, value in given.items() if key in part.model_fields})
        for part in parts
    ]


def _quantile_model(
    kind: type[QuantileModel],
    spec: ForecastSpec,
    settings: ModelSettings,
    options: _QuantileOptions,
) -> Model:
    model = kind(spec.over(options.window or kind.window), settings)
    if (options.scaling or kind.scaling) == "alpha-root":
        return AlphaRoot(model, getattr(settings, "fraction", HILL_FRACTION))
    return model


def _filtered(
    name: str, spec: ForecastSpec, volatility: Volatility, tail: Tail, options: _FilteredOptions
) -> Model:
    scaling, spec = options.scaling, spec.over(options.window)
    model = Filtered(spec, volatility, tail, options.mean, scaling == "term-structure")
    if scaling == "alpha-root":
        return AlphaRoot(model, HILL_FRACTION)
    if scaling == "drost-nijman":
        if type(volatility) is not Garch or (volatility.p, volatility.q) != (1, 1):
            raise ValueError(f"{name} cannot scale by drost-nijman, which is for GARCH(1,1)")
        return DrostNijman(model)
    if options.window and not model.fitted:
        cure = "; the length of its average is days" if type(volatility) is MovingAverage else ""
        raise ValueError(f"{name} fits nothing, and so has no use for a window{cure}")
    if scaling == "riskmetrics-month":
        if type(volatility) is not Ewma or options.mean is not Mean.ZERO:
            raise ValueError(f"{name} cannot scale by {scaling}, which is for ewma with no mean")
        return RiskMetricsMonth(model)
    return model
