// Lists of alerts, and the view of the newest.

import { get } from "./client.js";
import { byId, html, show } from "./dom.js";
import { clockTime, inWords } from "./format.js";
import { badge, small } from "./marks.js";
import { seriesLink } from "./places.js";
import { empty } from "./table.js";

/** It needs only the fields that every kind of alert has. */
export function alertList(alerts, most = Infinity) {
  if (alerts.length === 0) return empty("No alerts.");
  const retracted = new Set(alerts.map((alert) => alert.retracts));
  const items = alerts.slice(0, most).map((alert) => {
    const { instrument, summary } = alert;
    const startsWithName = summary.startsWith(`${instrument} `);
    const text = [
      seriesLink(alert),
      startsWithName ? summary.slice(instrument.length) : ` ${summary}`,
    ];
    return html(
      "li",
      { "data-key": alert.id },
      badge(alert.severity),
      small(inWords(alert.kind)),
      html("p", {}, retracted.has(alert.id) ? html("del", {}, text) : text),
      html("time", { class: "note" }, alert.date, alert.time && ` ${clockTime(alert.time)}`),
    );
  });
  return html("ol", { class: "alerts" }, items);
}

export const alertsView = {
  load: () => get("alerts"),
  draw({ alerts }) {
    show(byId("all-alerts"), alertList(alerts));
    return { title: "Alerts" };
  },
};
