"""The portfolios' current figures and what-if, from a worker's HTTP API."""

import urllib.error
import urllib.request
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any
from urllib.parse import urlencode

import orjson

from varstream.errors import UserError
from varstream.messages.portfolios import PortfolioSummary, TradeEffect
from varstream.messages.stress import ReverseStress
from varstream.settings.service import load_settings


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """The API never redirects, and the token must not follow anything that does."""

    def redirect_request(self, *arguments: Any) -> None:
        return None


class Portfolios:
    """`url` and `token` fall back on the settings `http` and `http_token`."""

    def __init__(
        self,
        url: str | None = None,
        *,
        token: str | None = None,
        config: str | PathLike[str] | None = None,
        timeout: float = 30,
    ) -> None:
        settings = load_settings(Path(config) if config else None)
        url = url or settings.http
        self._url = (url if url.startswith(("http://", "https://")) else f"http://{url}").rstrip(
            "/"
        )
        if token is None and settings.http_token:
            token = settings.http_token.reveal("http_token")
        self._headers = {"Authorization": f"Bearer {token}"} if token else {}
        self._timeout, self._opener = timeout, urllib.request.build_opener(_NoRedirects)

    def all(self) -> list[PortfolioSummary]:
        """Return every portfolio, with parents before their children."""
        found = self._ask("/v1/portfolios")["portfolios"]
        return [PortfolioSummary.model_validate_json(orjson.dumps(each)) for each in found]

    def get(self, name: str) -> PortfolioSummary:
        found = self._ask(f"/v1/portfolios/-?{urlencode({'name': name})}")
        return PortfolioSummary.model_validate_json(orjson.dumps(found))

    def what_if(
        self,
        name: str,
        *,
        positions: Mapping[str, float] | None = None,
        quantities: Mapping[str, float] | None = None,
        scenario: Mapping[str, Any] | None = None,
    ) -> list[TradeEffect]:
        """Return what these changes would do to a portfolio, and then to each one above it.

        A `scenario` is written as in the configuration, and comes last in each one's `stress`.
        """
        changes = {"positions": dict(positions or {}), "quantities": dict(quantities or {})}
        answer = self._what_if({"portfolio": name, "changes": changes, "scenario": scenario})
        return [TradeEffect.model_validate(each) for each in answer["effects"]]

    def reverse_stress(self, name: str, loss: float) -> ReverseStress:
        """Return the most likely move in which a portfolio loses so much."""
        answer = self._what_if({"portfolio": name, "loss": loss})
        return ReverseStress.model_validate(answer["reverse"])

    def _what_if(self, question: dict[str, Any]) -> Any:
        return self._ask("/v1/what-if", orjson.dumps(question, default=_plain))

    def _ask(self, path: str, body: bytes | None = None) -> Any:
        request = urllib.request.Request(self._url + path, body, self._headers)
        try:
            with self._opener.open(request, timeout=self._timeout) as response:
                return orjson.loads(response.read())
        except urllib.error.HTTPError as error:
            with error:
                is_json = error.headers.get_content_type() == "application/json"
                cause = orjson.loads(error.read()).get("error") if is_json else None
            raise UserError(cause or f"{self._url} answered {error.code}") from None
        except OSError as error:
            cause = getattr(error, "reason", error)
            raise UserError(
                f"cannot reach varstream at {self._url}: {cause}; "
                "start `varstream serve`, or give the address of its --http as url"
            ) from None


def _plain(value: Any) -> Any:
    """Take other mappings and numbers too, such as those of pandas."""
    return dict(value) if hasattr(value, "keys") else float(value)
