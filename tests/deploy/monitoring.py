"""Prometheus and Alertmanager on loopback, with the shipped files.

Only addresses and intervals differ from those, and the receivers get a webhook. The rules are
the shipped file itself.
"""

import json
import urllib.parse
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

import yaml

from tests.deploy.tools import DEPLOY, load, server
from tests.harness.servers import free_addresses

_HTTP = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Prometheus:
    def __init__(self, address, alertmanager):
        self._address, self.alertmanager = address, alertmanager

    def ask(self, route, **parameters):
        url = f"http://{self._address}/api/v1/{route}?{urllib.parse.urlencode(parameters)}"
        with _HTTP.open(url, timeout=30) as response:
            return json.load(response)["data"]

    def values(self, expression):
        return [float(each["value"][1]) for each in self.ask("query", query=expression)["result"]]


@contextmanager
def monitoring(directory, workers, receiver, *, twice=False):
    """With `twice`, each worker is also scraped under a second name, as if it had a twin."""
    prometheus, alertmanager = free_addresses(2)
    routing = load("alertmanager/alertmanager.yml")
    routing["route"]["group_wait"] = "3s"
    for each in routing["receivers"]:
        each["webhook_configs"] = [{"url": f"http://{receiver.address}/{each['name']}"}]
    scraping = load("prometheus/prometheus.yml")
    scraping["global"] |= {"scrape_interval": "1s", "evaluation_interval": "1s"}
    scraping["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in scraping["rule_files"]]
    scraping["alerting"]["alertmanagers"] = [{"static_configs": [{"targets": [alertmanager]}]}]
    (job,) = scraping["scrape_configs"]
    job["static_configs"] = [{"targets": [worker.address for worker in workers]}]
    for number, worker in enumerate(workers if twice else ()):
        twin = {"targets": [worker.address], "labels": {"instance": f"twin-{number}"}}
        job["static_configs"].append(twin)
    alone = "--cluster.listen-address="
    with ExitStack() as stack:
        for program, address, config, flags in (
            ("prometheus-alertmanager", alertmanager, routing, ["--storage.path=alerts", alone]),
            ("prometheus", prometheus, scraping, ["--storage.tsdb.path=series"]),
        ):
            stack.enter_context(_server(directory, program, address, config, flags))
        yield Prometheus(prometheus, alertmanager)


def _server(directory, program, address, config, flags):
    def is_ready():
        with suppress(OSError), _HTTP.open(f"http://{address}/-/ready", timeout=5):
            return True

    (directory / f"{program}.yml").write_text(yaml.safe_dump(config))
    command = [program, f"--config.file={program}.yml", f"--web.listen-address={address}", *flags]
    return server(command, directory, is_ready)
