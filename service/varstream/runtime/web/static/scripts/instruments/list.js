// The counts of instruments by zone, and the table of a page of them.

import { html } from "../dom.js";
import { NOTHING, count, figure, inWords, unitNote } from "../format.js";
import { badge, name, small } from "../marks.js";
import { OWN_SOURCE, seriesLink } from "../places.js";
import { empty, tableHead } from "../table.js";

const ZONES = { red: "Red", yellow: "Yellow", green: "Green", unscored: "Not scored" };
const COLUMNS = [
  { title: "Instrument" },
  { title: "Model" },
  { title: "VaR", style: "number", help: "Next-day Value-at-Risk" },
  { title: "ES", style: "number wide", help: "Next-day expected shortfall" },
  {
    title: "Exceptions",
    style: "number wide",
    help: "Losses beyond the VaR, out of the scored days",
  },
  { title: "Zone", style: "zone" },
];

export function zoneButtons(zones, chosen) {
  const button = (zone, label, total) =>
    html(
      "button",
      { value: zone, "data-key": zone || "all", "aria-pressed": zone === chosen },
      label,
      html("strong", {}, count(total)),
    );
  const all = Object.values(zones).reduce((sum, each) => sum + each);
  const shown = Object.keys(ZONES).filter(
    (zone) => zone !== "unscored" || zones[zone] > 0 || zone === chosen,
  );
  return [
    button("", html("span", {}, "All"), all),
    shown.map((zone) => button(zone, badge(zone, ZONES[zone]), zones[zone])),
  ];
}

export function instrumentTable(items, chosen) {
  if (items.length === 0) return empty("No instrument matches.");
  return html(
    "table",
    {},
    tableHead(COLUMNS),
    items.map((item) => instrumentRows(item, chosen)),
  );
}

function instrumentRows(item, chosen) {
  const { instrument, source, unit } = item;
  const risks = item.risk.length > 0 ? item.risk : [{ model: NOTHING }];
  const heading = html(
    "th",
    { scope: "rowgroup", rowspan: risks.length },
    seriesLink(item, instrument === chosen?.instrument && source === chosen.source),
    small(item.as_of),
    ![null, item.as_of].includes(item.scored) && small(`scored to ${item.scored}`),
    item.data_quality?.map((problem) => small(badge("warning", inWords(problem)))),
    unitNote(unit) && small(name(unitNote(unit))),
    source !== OWN_SOURCE && small(name(`from ${source}`)),
  );
  const rows = risks.map((risk, index) => {
    const cells = [
      name(risk.model),
      figure(risk.var, unit),
      figure(risk.es, unit),
      risk.zone ? [risk.exceptions, small(`/${risk.window}`)] : NOTHING,
      risk.zone ? badge(risk.zone) : small(risk.ready === false ? "Warming up" : "Not scored"),
    ];
    const styled = cells.map((cell, column) =>
      html("td", { class: COLUMNS[column + 1].style }, cell),
    );
    return html("tr", {}, index === 0 && heading, styled);
  });
  return html("tbody", { "data-key": `${source}/${instrument}` }, rows);
}
