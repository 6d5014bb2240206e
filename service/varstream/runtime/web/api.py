"""The read-only routes under /v1."""

from collections.abc import Awaitable, Callable
from typing import Literal, TypeVar

from aiohttp import web
from pydantic import BaseModel, Field, ValidationError

from varstream.errors import UserError
from varstream.messages.backtests import Zone
from varstream.messages.fields import OWN_SOURCE, Label
from varstream.messages.problems import explain
from varstream.runtime.operations.export_request import ExportRequest
from varstream.runtime.operations.what_if import NotFoundError, Proposal, ProposalError
from varstream.runtime.web.queries import Json, Queries
from varstream.stages.config.fields import Fraction
from varstream.stages.core.records import encode

# Clients and proxies rewrite `.`, `..` and `%2F` in a path. For a name that contains them, a caller
# puts this placeholder in the path and passes the name as `?name=`.
_NAME_IN_QUERY = "-"


class _Query(BaseModel):
    """The parameters of a route."""


class _ListQuery(_Query):
    search: str = ""
    zone: Literal[Zone, "unscored"] | None = None
    confidence: Fraction | None = None
    offset: int = Field(default=0, ge=0)
    limit: int = Field(default=100, ge=1, le=1000)


class _InstrumentQuery(_Query):
    name: str
    source: Label = OWN_SOURCE


class _PortfolioQuery(_Query):
    name: str


class _AlertsQuery(_Query):
    portfolio: str | None = None


class _UniverseQuery(_Query):
    name: str
    # Both matrices of 1,000 members are 40 MB of JSON; the `covariance` topic has larger ones.
    limit: int = Field(default=500, ge=1, le=1000)


_QueryType = TypeVar("_QueryType", bound=BaseModel)


def problem(status: int, text: str) -> web.Response:
    return _json({"error": text}, status)


def _json(content: Json, status: int = 200) -> web.Response:
    body = encode(content)
    return web.Response(body=body, status=status, content_type="application/json")


async def _instruments(state: Queries, query: _ListQuery) -> web.Response:
    return _json(await state.instruments(**query.model_dump()))


async def _instrument(state: Queries, query: _InstrumentQuery) -> web.Response:
    if found := await state.instrument(query.name, query.source):
        return _json(found)
    lacks = "forecast" if query.source == OWN_SOURCE else f"scored forecast from {query.source!r}"
    return problem(404, f"the instrument {query.name!r} has no {lacks}")


async def _universes(state: Queries, query: _Query) -> web.Response:
    return _json({"universes": await state.universes()})


async def _universe(state: Queries, query: _UniverseQuery) -> web.Response:
    if found := await state.universe(query.name, query.limit):
        return _json(found)
    return problem(404, f"the universe {query.name!r} is unknown, or has not closed a day yet")


async def _portfolios(state: Queries, query: _Query) -> web.Response:
    return _json({"portfolios": await state.portfolios()})


async def _portfolio(state: Queries, query: _PortfolioQuery) -> web.Response:
    for found in await state.portfolios(query.name):
        return _json(found)
    return problem(404, await state.why_no_portfolio(query.name))


async def _overview(state: Queries, query: _Query) -> web.Response:
    return web.Response(body=await state.overview.read(), content_type="application/json")


async def _intraday_pnl(state: Queries, query: _PortfolioQuery) -> web.Response:
    found = await state.intraday_pnl(query.name)
    return _json(found) if found else problem(404, await state.why_no_portfolio(query.name))


async def _alerts(state: Queries, query: _AlertsQuery) -> web.Response:
    if query.portfolio is not None:
        return _json({"alerts": await state.alerts_of(query.portfolio)})
    return _json({"alerts": await state.alerts()})


def _parse(request: web.Request, query_type: type[_QueryType]) -> _QueryType:
    given: dict[str, str] = {}
    names = (field.alias or name for name, field in query_type.model_fields.items())
    known = [name for name in names if name not in request.match_info]
    if request.match_info.get("name") == _NAME_IN_QUERY:
        known.append("name")
    for name, value in request.query.items():
        if name not in known:
            takes = ", ".join(known) or "none"
            raise UserError(f"there is no parameter {name!r}; this route takes {takes}")
        if name in given:
            raise UserError(f"{name}: give it only once")
        given[name] = value
    try:
        return query_type.model_validate({**request.match_info, **given})
    except ValidationError as error:
        raise UserError(explain(error)) from None


class Api:
    state: Queries | None = None
    """None until the service has connected to Kafka and Redis."""

    def routes(self) -> list[web.RouteDef]:
        return [
            self._route("/v1/instruments", _instruments, _ListQuery),
            self._route("/v1/instruments/{name:.+}", _instrument, _InstrumentQuery),
            self._route("/v1/universes", _universes, _Query),
            self._route("/v1/universes/{name:.+}", _universe, _UniverseQuery),
            self._route("/v1/portfolios", _portfolios, _Query),
            self._route("/v1/portfolios/{name:.+}", _portfolio, _PortfolioQuery),
            self._route("/v1/overview", _overview, _Query),
            self._route("/v1/intraday-pnl/{name:.+}", _intraday_pnl, _PortfolioQuery),
            self._route("/v1/alerts", _alerts, _AlertsQuery),
            web.post("/v1/what-if", self._what_if),
            web.get("/v1/export", self._export, allow_head=False),
        ]

    async def _export(self, request: web.Request) -> web.StreamResponse:
        try:
            wanted = _parse(request, ExportRequest)
        except UserError as error:
            return problem(400, str(error))
        if self.state is None:
            return problem(503, "waiting for Kafka and Redis")
        return await self.state.downloads.answer(request, wanted)

    async def _what_if(self, request: web.Request) -> web.Response:
        if self.state is None:
            return problem(503, "waiting for Kafka and Redis")
        try:
            proposal = Proposal.model_validate_json(await request.read())
        except web.HTTPRequestEntityTooLarge:
            return problem(413, "the body is over 1 MiB")
        except ValidationError as error:
            return problem(400, explain(error))
        try:
            return _json(await self.state.what_if.value(proposal))
        except ProposalError as error:
            return problem(400, str(error))
        except NotFoundError as error:
            return problem(404, str(error))
        except UserError as error:
            return problem(503, str(error))

    def _route(
        self,
        path: str,
        read: Callable[[Queries, _QueryType], Awaitable[web.Response]],
        query_type: type[_QueryType],
    ) -> web.RouteDef:
        async def answer(request: web.Request) -> web.Response:
            try:
                query = _parse(request, query_type)
            except UserError as error:
                return problem(400, str(error))
            if self.state is None:
                return problem(503, "waiting for Kafka and Redis")
            try:
                return await read(self.state, query)
            except UserError as error:
                return problem(503, str(error))

        return web.get(path, answer)
