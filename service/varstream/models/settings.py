"""What a user can set on a model, and when and on how much it is fitted."""

from typing import Annotated, Any, NamedTuple, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

FEWEST_RETURNS = 30
MOST_RETURNS = 100_000
"""The cap of an expanding window, from which on it rolls."""


def _capped(window: Any) -> Any:
    if isinstance(window, str) and not window.isdigit():
        if window != "expanding":
            raise ValueError('give a number of returns, or "expanding"')
        return MOST_RETURNS
    return window


def _split(items: Any) -> Any:
    """Take `a,b` for a list, as the environment must give it."""
    return [item.strip() for item in items.split(",")] if isinstance(items, str) else items


Listed = BeforeValidator(_split)
Window = Annotated[int, Field(ge=FEWEST_RETURNS, le=MOST_RETURNS), BeforeValidator(_capped)]


class ModelSettings(BaseModel):
    """A part of a model. Its fields are the parameters that a user can set."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def mirrored(self) -> Self:
        """Return the settings that say the same of the negated returns."""
        return self


class Calibration(ModelSettings):
    """When fitted models are fitted, and on how much. All three count returns."""

    first: int = Field(default=250, ge=FEWEST_RETURNS)
    """The number of returns that an instrument needs before its models are first fitted."""
    every: int = Field(default=25, ge=1)
    """The number of returns between one fit and the next."""
    window: Window = 2500
    """The most returns that a fit uses, or `"expanding"` for 100,000. The service stores about 300
    closes more than the longest window."""

    def is_due(self, observations: Any) -> Any:
        """Whether a fit follows the return with this number. It also takes an array of them."""
        return (observations >= self.first) & ((observations - self.first) % self.every == 0)

    @property
    def fewest(self) -> int:
        """The returns that a fit waits for."""
        return min(self.first, self.window)


class ForecastSpec(NamedTuple):
    """What a model is asked for."""

    confidences: tuple[float, ...] = (0.99,)
    """In rising order."""
    horizons: tuple[int, ...] = (1,)
    """In days, rising from 1."""
    calibration: Calibration = Calibration()

    def over(self, window: int | None) -> "ForecastSpec":
        """Return the same spec with another estimation window, if one is given."""
        if window is None:
            return self
        return self._replace(calibration=self.calibration.model_copy(update={"window": window}))
