"""`varstream fit`."""

from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

from varstream.cli import options
from varstream.cli.file_options import Files, reads_files
from varstream.errors import UserError

if TYPE_CHECKING:
    from varstream.models.arrays import Floats
    from varstream.models.filtered.model import Filtered
    from varstream.stages.config.risk import RiskConfig


@reads_files
def fit(
    files: Files,
    models: Annotated[
        list[str] | None,
        Option(
            "--model", metavar="NAME", help="A model to fit. Repeatable.  [default: garch-normal]"
        ),
    ] = None,
    mean: Annotated[
        Literal["zero", "constant", "ar1"] | None,
        Option(
            help="How to model the mean return.  [default: as the model is configured, or else "
            "zero]"
        ),
    ] = None,
    select: Annotated[
        Literal["aic", "bic"] | None,
        Option(help="Choose the orders of garch or gjr, up to (2,2), by this criterion."),
    ] = None,
    as_json: options.Json = False,
    config: options.Config = None,
) -> None:
    """Estimate a model's parameters, with their standard errors.

    Most models are fitted to each instrument by itself, and dcc, bekk and bekk-2-1 to all
    instruments together. Parameters are for decimal returns, not percent. See docs/models.md and
    docs/covariance.md.

    \b
    Example:
      varstream fit prices.csv --model gjr-skewt --select bic
    """
    from varstream.cli.io import print_json, read_files
    from varstream.cli.offline.daily_returns import daily_returns
    from varstream.cli.offline.fit_multivariate import JOINT, fit_jointly
    from varstream.reports.terminal.fits import show_fits
    from varstream.settings.service import load_settings

    names = list(dict.fromkeys(models or ["garch-normal"]))
    single = [name for name in names if name not in JOINT]
    settings, failures = load_settings(config, models=single), []
    chosen = {name: _candidates(name, settings, mean, select) for name in single}
    found = read_files(files, settings).series()
    fits = [fit_jointly(name, found, settings, mean or "zero") for name in names if name in JOINT]
    for series in found if single else ():
        try:
            returns = daily_returns(series, settings)
        except UserError as error:
            failures.append(str(error))
            continue
        for name, candidates in chosen.items():
            try:
                fits.append(_fit(series.instrument, returns, name, candidates, select))
            except UserError as error:
                failures.append(str(error))
    if fits:
        (print_json if as_json else show_fits)(fits)
    if failures:
        raise UserError(f"{'; '.join(failures)}; choose what to fit with --column")


def _candidates(
    name: str, settings: "RiskConfig", mean: str | None, select: str | None
) -> "list[Filtered]":
    from varstream.models.filtered.horizons import Rule
    from varstream.models.filtered.model import Filtered
    from varstream.models.mean import Mean
    from varstream.models.volatility.garch.model import ORDERS, Garch

    named = settings.build_model(name)
    if named.short:
        raise UserError(f"{name} is the short side of a model; fit that model itself")
    model = named.model
    model = model.model if isinstance(model, Rule) else model
    remedy = "give --model a fitted model, such as garch-normal, gjr-skewt or ewmafit-t"
    if not isinstance(model, Filtered):
        raise UserError(f"{name} has no likelihood; {remedy}")
    chosen, volatilities = Mean(mean or model.mean), [model.volatility]
    if not (model.volatility.fitted or chosen.parameters or model.tail.space().names):
        raise UserError(f"{name} has nothing to fit; {remedy}")
    if select:
        if not (isinstance(model.volatility, Garch) and model.volatility.fitted):
            raise UserError(f"{name} has no orders to choose; --select is for garch and gjr")
        volatilities = [type(model.volatility)(p=p, q=q) for p, q in ORDERS]
    return [Filtered(model.spec, each, model.tail, chosen) for each in volatilities]


def _fit(
    instrument: str, returns: "Floats", name: str, candidates: "list[Filtered]", select: str | None
) -> dict[str, Any]:
    from varstream.models.fitting.estimate import FitError

    fits: list[dict[str, Any]] = []
    for model in candidates:
        try:
            estimate = model.estimate(returns)
        except FitError as error:
            cause = str(error)
            continue
        fits.append(
            {
                "instrument": instrument,
                "model": name,
                "mean": model.mean.value,
                **model.volatility.model_dump(include={"p", "q"}),
                **estimate.summary(),
            }
        )
    if not fits:
        raise UserError(f"cannot fit {name} to {instrument}: {cause}")
    if select is None:
        return fits[0]
    tried = [
        {key: each[key] for key in ("p", "q", "log_likelihood", "aic", "bic")} for each in fits
    ]
    return min(fits, key=lambda each: each[select]) | {"candidates": tried}
