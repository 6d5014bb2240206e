"""Whether Redis keeps the state, and lets the user write it. Nothing here writes."""

import shlex
from collections.abc import Iterator, Mapping
from typing import Any

from redis import exceptions
from redis.asyncio import RedisCluster

from varstream.runtime.checks.finding import Finding, Level
from varstream.runtime.redis.errors import redis_errors
from varstream.settings.addresses import Address, RedisUrl
from varstream.settings.service import Settings

_NEARLY_FULL = 0.8

# Asks whether each command would be allowed, without running it. This needs Redis 7.
_DENIED_COMMANDS = """
local denied = {}
for _, call in ipairs({
    {'get', KEYS[1]}, {'set', KEYS[1], ''}, {'hget', KEYS[1], ''}, {'hset', KEYS[1], '', ''},
    {'hdel', KEYS[1], ''}, {'hscan', KEYS[1], '0'}, {'hkeys', KEYS[1]}, {'evalsha', '', '0'}
}) do
    if not redis.acl_check_cmd(unpack(call)) then denied[#denied + 1] = '+' .. call[1] end
end
if not redis.acl_check_cmd('script', 'load', '') then denied[#denied + 1] = '+script|load' end
return denied
"""


async def check_redis(redis: Any, settings: Settings) -> list[Finding]:
    url = RedisUrl.parse(settings.redis)
    with redis_errors(str(url)):
        findings = await _check_rights(redis, settings, _Server(url, settings))
        try:
            reports = await _reports(redis, url)
        except exceptions.ResponseError:
            problem = "cannot read Redis's persistence and eviction policy"
            unread = _Server(url, settings).grant(Level.UNCHECKED, "redis.info", problem, ["+info"])
            return [*findings, unread]
    for address, report in reports.items():
        server = _Server(url, settings, address)
        if report.get("cluster_enabled") and url.layout != "cluster":
            problem, remedy = "is a cluster", "start its URL with redis+cluster://"
            return [server.finding(Level.ERROR, "redis.cluster", problem, remedy)]
        findings += (*_check_memory(report, server), *_check_persistence(report, server))
        if report.get("role") == "slave":
            problem, remedy = "is a replica, and takes no writes", "give --redis the primary"
            findings.append(server.finding(Level.ERROR, "redis.replica", problem, remedy))
    return findings


class _Server:
    """Words the findings about one server. Its commands never hold a password."""

    def __init__(self, url: RedisUrl, settings: Settings, address: Address | None = None) -> None:
        self._name = str(address or url)
        self._user = settings.redis_security.username or url.username or "default"
        if url.socket:
            self._client = ["redis-cli", "-s", url.socket]
        else:
            host, port = address or (url.nodes[0] if not url.layout else ("PRIMARY", "PORT"))
            self._client = ["redis-cli", "-h", host, "-p", str(port), *["--tls"] * url.tls]

    def finding(self, level: Level, check: str, problem: str, remedy: str, *words: str) -> Finding:
        command = shlex.join([*self._client, *words]) if words else None
        return Finding(
            level, check, self._name, f"Redis at {self._name} {problem}", remedy, command
        )

    def configure(self, level: Level, check: str, problem: str, key: str, value: str) -> Finding:
        remedy = f"set {key} {value} in its configuration file, and at once with"
        return self.finding(level, check, problem, remedy, "config", "set", key, value)

    def grant(self, level: Level, check: str, problem: str, rules: list[str]) -> Finding:
        words = "acl", "setuser", self._user, *rules
        finding = self.finding(level, check, "", "grant the rights on every server", *words)
        return finding._replace(problem=problem)


async def _reports(redis: Any, url: RedisUrl) -> dict[Address | None, Mapping[str, Any]]:
    """Return the INFO of each primary."""
    if isinstance(redis, RedisCluster):
        return {
            Address(node.host, int(node.port)): await redis.info(target_nodes=node)
            for node in redis.get_primaries()
        }
    if url.layout == "sentinel":
        return {Address(*await redis.connection_pool.get_master_address()): await redis.info()}
    return {None: await redis.info()}


async def _check_rights(redis: Any, settings: Settings, server: _Server) -> list[Finding]:
    keys = f"{settings.prefix}:*"
    try:
        denied = await redis.eval(_DENIED_COMMANDS, 1, f"{settings.prefix}:{{probe:0}}:rights")
    except exceptions.NoPermissionError as error:
        denied = [b"+eval" if "'eval'" in str(error) else f"~{keys}".encode()]
    except exceptions.ResponseError:
        problem = "does not say what its user may do, as Redis 7 and later do"
        remedy = "compare the user's rights with those in docs/configuration.md"
        return [server.finding(Level.UNCHECKED, "redis.acl", problem, remedy)]
    if not denied:
        return []
    rules = [rule.decode() for rule in denied]
    problem = f"the Redis user lacks the rights {' '.join(rules)}"
    return [server.grant(Level.ERROR, "redis.acl", problem, rules)]


def _check_memory(report: Mapping[str, Any], server: _Server) -> Iterator[Finding]:
    """The `volatile-*` policies are safe, because they spare keys that have no expiry."""
    limit, used = report.get("maxmemory", 0), report.get("used_memory", 0)
    if (policy := report.get("maxmemory_policy", "")).startswith("allkeys"):
        problem = f"has maxmemory-policy {policy}, which drops state when it is full"
        level = Level.ERROR if limit else Level.WARNING
        yield server.configure(level, "redis.eviction", problem, "maxmemory-policy", "noeviction")
    if limit and used > _NEARLY_FULL * limit:
        problem = f"uses {used / limit:.0%} of its maxmemory, and the workers wait when it is full"
        level = Level.ERROR if used >= limit else Level.WARNING
        yield server.configure(level, "redis.memory", problem, "maxmemory", str(2 * used))


def _check_persistence(report: Mapping[str, Any], server: _Server) -> Iterator[Finding]:
    if report.get("aof_enabled") == 0:
        problem = (
            "has no append-only file, so after a restart the workers go back to its last snapshot "
            "or to the start of the topics, and send those messages again"
        )
        yield server.configure(Level.WARNING, "redis.persistence", problem, "appendonly", "yes")
    if "err" in (report.get("aof_last_write_status"), report.get("rdb_last_bgsave_status")):
        problem = "could not write to its disk, after which it refuses writes by default"
        remedy = "free or repair the disk that its log names, and save again"
        yield server.finding(Level.ERROR, "redis.disk", problem, remedy, "bgsave")
