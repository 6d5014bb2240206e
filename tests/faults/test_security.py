"""TLS and logins, against the real servers; Redis Cluster; and servers that are unfit."""

import asyncio
from contextlib import closing
from types import SimpleNamespace

import pytest
import trustme
from cryptography.hazmat.primitives import serialization
from redis import Redis

from tests.harness.deployment import Deployment
from tests.harness.forked import ForkedProcess
from tests.harness.histories import closes, encode
from tests.harness.servers import Addresses, free_addresses, kafka_server, redis_server, wait_for
from varstream.errors import UserError
from varstream.messages.topics import Topic
from varstream.runtime.kafka.admin import open_admin
from varstream.runtime.redis.store import open_store
from varstream.settings.addresses import Address

PASSWORD = "s3cret-word"
RIGHTS = (
    "~test-* +ping +info +select +client +hello +eval +evalsha +script|load +get +set "
    "+hget +hset +hdel +hscan +hkeys"
)
_LOGIN = "org.apache.kafka.common.security.{} required {};"
_SECURED = """
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,TLS:SSL,MUTUAL:SSL,\\
LOGIN:SASL_SSL,BARE:SASL_PLAINTEXT
ssl.keystore.type=PEM
ssl.keystore.location={files.server}
ssl.truststore.type=PEM
ssl.truststore.location={files.ca}
listener.name.mutual.ssl.client.auth=required
listener.name.login.sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-256,SCRAM-SHA-512
listener.name.login.plain.sasl.jaas.config={plain}
listener.name.login.scram-sha-256.sasl.jaas.config={scram}
listener.name.login.scram-sha-512.sasl.jaas.config={scram}
listener.name.bare.sasl.enabled.mechanisms=SCRAM-SHA-512
listener.name.bare.scram-sha-512.sasl.jaas.config={scram}
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Certificates for 127.0.0.1, each with its key."""
    directory, authority = tmp_path_factory.mktemp("tls"), trustme.CA()
    authority.cert_pem.write_to_path(directory / "ca")
    for name in ("server", "client"):
        issued = authority.issue_cert("127.0.0.1")
        key = serialization.load_pem_private_key(issued.private_key_pem.bytes(), None)
        form = serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8  # Java reads no other
        key = key.private_bytes(*form, serialization.NoEncryption())
        (directory / name).write_bytes(key + issued.cert_chain_pems[0].bytes())
    return SimpleNamespace(**{path.name: str(path) for path in directory.iterdir()})


@pytest.fixture(scope="module")
def secured(files, tmp_path_factory):
    """A broker's addresses, by the name of their listener."""
    addresses = dict(zip(["TLS", "MUTUAL", "LOGIN", "BARE"], free_addresses(4), strict=True))
    plain = _LOGIN.format("plain.PlainLoginModule", f'user_risk="{PASSWORD}"')
    settings = _SECURED.format(
        files=files, plain=plain, scram=_LOGIN.format("scram.ScramLoginModule", "")
    )
    listeners = [f"{name}://{address}" for name, address in addresses.items()]
    users = [f"SCRAM-SHA-{bits}=[name=risk,password={PASSWORD}]" for bits in (256, 512)]
    with kafka_server(tmp_path_factory.mktemp("secured"), settings, listeners, users) as server:
        yield addresses | {"PLAINTEXT": server.address}


@pytest.fixture
def deploy(stack, tmp_path):
    def deploy(kafka, redis, kafka_security=(), redis_security=()):
        settings = {f"kafka_security.{key}": value for key, value in dict(kafka_security).items()}
        settings |= {f"redis_security.{key}": value for key, value in dict(redis_security).items()}
        deployment = Deployment(Addresses(kafka, redis), tmp_path, **settings)
        deployment.popen = ForkedProcess
        return stack.enter_context(closing(deployment))

    return deploy


def login(mechanism, password=PASSWORD):
    return {"mechanism": mechanism, "username": "risk", "password": password}


def tls_settings(files):
    return [
        f"tls-{key}-file {path}"
        for key, path in [("cert", files.server), ("key", files.server), ("ca-cert", files.ca)]
    ]


def assert_serves(deployment):
    worker = deployment.serve()
    others = [close for name in "BCDEFGH" for close in closes([0.01], name)]
    deployment.send(Topic.RETURNS, map(encode, closes([0.01, -0.01] * 40) + others))
    deployment.catch_up()
    assert len(deployment.records(Topic.BACKTESTS)) == 20  # from the fit at the 60th
    assert "0/5" in deployment.run("status").stdout
    assert "unchecked: " not in deployment.run("doctor").stdout
    assert '"history":[{' in worker.get("/v1/instruments/A")[1]
    assert worker.stop() == 0
    assert "level=warning" not in worker.log
    assert PASSWORD not in worker.log


def refusal(deployment, opener):
    async def attempt():
        async with opener(deployment.settings) as opened:
            await (opened.check() if opener is open_store else opened.topics())

    with pytest.raises(UserError) as error:
        asyncio.run(attempt())
    assert PASSWORD not in str(error.value)
    return str(error.value)


def test_mutual_tls_to_both_and_a_redis_user_with_only_the_documented_rights(
    secured, files, deploy, stack, tmp_path
):
    users = ["user default off", f"user risk on >{PASSWORD} {RIGHTS}"]
    redis = stack.enter_context(
        redis_server(tmp_path, *tls_settings(files), *users, port="tls-port")
    )
    mutual = {"ca_file": files.ca, "cert_file": files.client}
    url = f"rediss://{redis.address}/3"
    assert_serves(
        deploy(secured["MUTUAL"], url, mutual, mutual | {"username": "risk", "password": PASSWORD})
    )
    for security, sentence in [
        ({"cert_file": files.client}, "is not trusted (self-signed certificate"),
        ({"ca_file": files.ca}, "Redis at"),
        (mutual | {"username": "risk", "password": "wrong"}, "refused the user name or password"),
        (mutual, "refused the user name or password"),
    ]:
        assert sentence in refusal(deploy(secured["MUTUAL"], url, (), security), open_store)


def test_scram_over_tls_and_a_cluster(secured, files, deploy, stack, tmp_path):
    nodes = []
    for slots in ((0, 5000), (5001, 11_000), (11_001, 16_383)):
        bus = Address.parse(*free_addresses(1)).port
        settings = (
            "cluster-enabled yes",
            f"cluster-port {bus}",
            f"requirepass {PASSWORD}",
            f"user risk on >{PASSWORD} {RIGHTS} +cluster|slots +command",
        )
        server = stack.enter_context(redis_server(tmp_path, *settings))
        node = stack.enter_context(Redis.from_url(f"redis://:{PASSWORD}@{server.address}"))
        node.execute_command("CLUSTER ADDSLOTSRANGE", *slots)
        nodes.append(node)
        nodes[0].execute_command("CLUSTER MEET", *Address.parse(server.address), bus)
    wait_for(
        lambda: all(node.cluster("info")["cluster_state"] == "ok" for node in nodes), "the cluster"
    )
    security = login("SCRAM-SHA-512") | {"ca_file": files.ca}
    assert_serves(
        deploy(secured["LOGIN"], f"redis+cluster://risk:{PASSWORD}@{server.address}", security)
    )
    assert all(node.dbsize() for node in nodes)
    for url, sentence in [
        (f"redis+cluster://:wrong@{server.address}", "refused the user name or password"),
        (f"redis://:{PASSWORD}@{server.address}", "is a cluster; start its URL with"),
    ]:
        assert sentence in refusal(deploy(secured["LOGIN"], url), open_store)


def test_plain_over_tls_and_sentinel_with_tls_and_passwords(
    secured, files, deploy, stack, tmp_path
):
    tls = [*tls_settings(files), "tls-auth-clients no", "tls-replication yes"]
    redis = stack.enter_context(
        redis_server(tmp_path, *tls, f"requirepass {PASSWORD}", port="tls-port")
    )
    watching = "sentinel monitor risk {} {} 1".format(*Address.parse(redis.address))
    settings = *tls, watching, f"sentinel auth-pass risk {PASSWORD}", "requirepass other"
    sentinel = stack.enter_context(redis_server(tmp_path, *settings, port="tls-port"))
    url, trust = f"rediss+sentinel://{sentinel.address}/risk", {"ca_file": files.ca}
    security = trust | {"password": PASSWORD, "sentinel_password": "other"}
    assert_serves(deploy(secured["LOGIN"], url, login("PLAIN") | trust, security))
    wrong = deploy(secured["LOGIN"], url, (), security | {"sentinel_password": "wrong"})
    assert "refused the user name or password" in refusal(wrong, open_store)


@pytest.mark.parametrize(
    ("listener", "security"),
    [
        ("TLS", {"ca_file": True}),
        ("TLS", {"verify": False}),
        ("LOGIN", login("SCRAM-SHA-256") | {"ca_file": True}),
        ("BARE", login("SCRAM-SHA-512") | {"tls": False}),
    ],
)
def test_the_other_ways_into_kafka(secured, files, deploy, redis, listener, security):
    security |= {"ca_file": files.ca} if "ca_file" in security else {}
    deployment = deploy(secured[listener], f"redis://{redis.address}", security)
    deployment.send(Topic.RETURNS, [(b"key", b"value")])
    assert [record.value for record in deployment.records(Topic.RETURNS)] == [b"value"]


@pytest.mark.parametrize(
    ("listener", "security", "sentence"),
    [
        ("TLS", {"tls": True}, "is not trusted (unable to get local issuer"),
        ("localhost", {"ca_file": True}, "is not trusted (Hostname mismatch"),
        ("TLS", {}, "hung up; check that kafka_security matches"),
        ("PLAINTEXT", {"tls": True}, "TLS or none"),
        ("MUTUAL", {"ca_file": True}, "a client certificate"),
        ("BARE", {}, "and a login"),
        ("BARE", login("PLAIN") | {"tls": False}, "does not offer PLAIN"),
        (
            "LOGIN",
            login("SCRAM-SHA-256", "wrong") | {"ca_file": True},
            "refused the user name or password",
        ),
        ("TLS", {"cert_file": __file__}, "cert_file and key_file: it is not unencrypted PEM"),
    ],
)
def test_kafka_says_why_it_cannot_be_reached(secured, files, deploy, listener, security, sentence):
    security |= {"ca_file": files.ca} if "ca_file" in security else {}
    address = secured.get(listener) or secured["TLS"].replace("127.0.0.1", listener)
    assert sentence in refusal(deploy(address, "redis://127.0.0.1:1", security), open_admin)


def test_a_wrong_password_ends_a_worker_with_one_sentence(secured, files, deploy, redis):
    security = login("PLAIN", "wrong") | {"ca_file": files.ca}
    worker = deploy(secured["LOGIN"], f"redis://{redis.address}", security).serve()
    assert worker.process.wait(60) == 1
    assert worker.log == (
        f"varstream: Kafka at {secured['LOGIN']} refused the user name or password; "
        "check them in kafka_security\n"
    )


@pytest.mark.parametrize(
    ("settings", "sentence"),
    [
        (["maxmemory 100mb", "maxmemory-policy allkeys-lru"], "has maxmemory-policy allkeys-lru"),
        (["user default on nopass ~* +@all -hdel"], "denies its user a right"),
    ],
)
def test_an_unfit_redis_is_refused_at_the_start(deploy, stack, tmp_path, settings, sentence):
    redis = stack.enter_context(redis_server(tmp_path, *settings))
    worker = deploy(*free_addresses(1), f"redis://{redis.address}").serve()
    assert worker.process.wait(60) == 1
    assert sentence in worker.log
