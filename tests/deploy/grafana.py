"""A dashboard's queries, sent to Prometheus as Grafana would send them."""

import json
import math
import re
import time
from urllib.parse import quote

from tests.deploy.tools import DEPLOY

_FORMATS = {
    "doublequote": lambda value: '"' + value.replace('"', r"\"") + '"',
    "percentencode": lambda value: quote(value, safe=""),
}


class Dashboard:
    def __init__(self, name, prometheus, since, **chosen):
        """A variable that is not in `chosen` takes its default, or else its first value."""
        definition = json.loads((DEPLOY / f"grafana/dashboards/{name}.json").read_text())
        self._panels, self._prometheus, self._since = definition["panels"], prometheus, since
        self._variables = {}
        for variable in definition["templating"]["list"]:
            if variable["type"] == "query":
                query, name = self._interpolate(variable["query"]), variable["name"]
                selector, label = re.fullmatch(r"label_values\((.+), (\w+)\)", query).groups()
                values = prometheus.ask(f"label/{label}/values", **{"match[]": selector})
                usual = variable.get("current", {}).get("value", min(values))
                self._variables[name] = chosen.get(name, usual)
                assert self._variables[name] in values

    def _interpolate(self, text):
        text = text.replace("$__rate_interval", "1m").replace("$__range", "1h")
        return re.sub(
            r"\$\{(\w+):(\w+)\}", lambda match: _FORMATS[match[2]](self._variables[match[1]]), text
        )

    def _rows(self, target):
        """Return each series' labels and its last value."""
        query, now = self._interpolate(target["expr"]), time.time()
        if target["instant"]:
            found = self._prometheus.ask("query", query=query)["result"]
            rows = [(each["metric"], float(each["value"][1])) for each in found]
        else:
            start = now - int(now - self._since)
            found = self._prometheus.ask("query_range", query=query, start=start, end=now, step=1)
            rows = [(each["metric"], float(each["values"][-1][1])) for each in found["result"]]
        return [row for row in rows if math.isfinite(row[1])]

    def _panel(self, title):
        (panel,) = (each for each in self._panels if each["title"] == title)
        return panel

    def answers(self):
        """Return the rows of every query, by its panel's title and its letter."""
        return {
            (panel["title"], target["refId"]): self._rows(target)
            for panel in self._panels
            for target in panel.get("targets", ())
        }

    def number(self, title):
        rows = self._rows(self._panel(title)["targets"][0])
        return [value for _, value in rows]

    def lines(self, title):
        """Return a chart's last values, by their legends."""
        return {
            re.sub(r"\{\{(\w+)\}\}", lambda match, own=labels: own[match[1]], legend): value
            for target in self._panel(title)["targets"]
            for legend in [target["legendFormat"]]
            for labels, value in self._rows(target)
        }

    def table(self, title, *keys):
        """Return a table's rows, by the cells of the `keys` columns, under the table's headings."""
        panel, table = self._panel(title), {}
        headings = panel["transformations"][-1]["options"]["renameByName"]
        for target in panel["targets"]:
            for labels, value in self._rows(target):
                fields = labels | {f"Value #{target['refId']}": value}
                cells = {headings[name]: cell for name, cell in fields.items()}
                key = tuple(cells.pop(each) for each in keys)
                row = table.setdefault(key if len(keys) > 1 else key[0], {})
                assert not row.keys() & cells.keys(), f"{key} has two rows"
                row |= cells
        return table

    def word(self, title, column, value):
        """Return the word that a table shows for a number."""
        overrides = self._panel(title)["fieldConfig"]["overrides"]
        (own,) = (each["properties"] for each in overrides if each["matcher"]["options"] == column)
        ((mapping,),) = (each["value"] for each in own if each["id"] == "mappings")
        return mapping["options"][f"{value:g}"]["text"]
