// The view of the instruments: a page of them, worst first, beside the one that is chosen.

import { whyOmitted } from "../caveats.js";
import { BacktestChart } from "../charts/backtest-chart.js";
import { find, get, refreshNow } from "../client.js";
import { byId, onButton, present, show, showChoices, showOrHide } from "../dom.js";
import { count, inWords, shortPercent, unitNote } from "../format.js";
import { badge, name } from "../marks.js";
import { OWN_SOURCE, PORTFOLIO } from "../places.js";
import { oldPrices } from "../staleness.js";
import { forecastTable } from "./forecast-table.js";
import { instrumentTable, zoneButtons } from "./list.js";

const TYPING_PAUSE = 150; // milliseconds
const PAGE_SIZE = 10;
const BASEL_CONFIDENCE = 0.99;

const chart = new BacktestChart(byId("instrument-chart"), byId("instrument-models"));
const query = { search: "", zone: "", confidence: BASEL_CONFIDENCE, offset: 0, limit: PAGE_SIZE };
/** Shown while the URL names none. It stays, so that the chart does not change under the reader. */
let worstAtFirst = null;

async function loadListing() {
  const listing = await get("instruments", query);
  const { total, confidences, instruments } = listing;
  const lastOffset = Math.max(0, Math.ceil(total / PAGE_SIZE) - 1) * PAGE_SIZE;
  if (confidences.length > 0 && !confidences.includes(query.confidence))
    query.confidence = confidences[0];
  else if (instruments.length === 0 && query.offset > lastOffset) query.offset = lastOffset;
  else return listing;
  return loadListing();
}

function drawListing({ total, zones, confidences, instruments }, chosen) {
  show(byId("zones"), zoneButtons(zones, query.zone));
  show(byId("instrument-list"), instrumentTable(instruments, chosen));
  const choices = confidences.map((each) => [each, `${shortPercent(each)} confidence`]);
  showChoices(byId("confidence"), choices, query.confidence);
  const end = query.offset + instruments.length;
  const range = `${count(query.offset + 1)}–${count(end)} of ${count(total)}, worst first`;
  show(byId("range"), total > 0 && range);
  // A button that is really disabled would drop the keyboard's focus on the last page.
  byId("previous").setAttribute("aria-disabled", query.offset === 0);
  byId("next").setAttribute("aria-disabled", end >= total);
}

/** Return the date of its figures. */
function drawDetail(detail, { instrument, source }) {
  const { forecast, backtest } = detail;
  const date = forecast?.as_of ?? backtest?.date;
  const notes = [
    `As of ${date}`,
    unitNote(forecast?.unit),
    source !== OWN_SOURCE && `from ${source}`,
  ];
  const caveats = [
    ...(forecast?.data_quality ?? []).map((problem) => badge("warning", inWords(problem))),
    ...(forecast?.omitted ?? []).map(whyOmitted),
  ];
  show(byId("detail-title"), name(instrument));
  show(byId("detail-note"), date && present(notes).join(", "));
  showOrHide(
    byId("caveats"),
    caveats.map((each) => [each, " "]),
  );
  chart.show(detail);
  show(byId("forecast"), forecastTable(detail, query.confidence));
  return date;
}

function changeQuery(changes) {
  Object.assign(query, { offset: 0 }, changes);
  refreshNow();
}

/** On a narrow screen the chart is below the list. */
function bringChartIntoSight() {
  const { top } = byId("detail").getBoundingClientRect();
  if (top >= 0 && top <= innerHeight / 2) return;
  byId("detail").scrollIntoView();
  byId("detail-title").focus({ preventScroll: true });
}

let typing = null;
byId("search").addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  typing = setTimeout(() => changeQuery({ search: target.value.trim() }), TYPING_PAUSE);
});
byId("confidence").addEventListener("change", ({ target }) =>
  changeQuery({ confidence: Number(target.value) }),
);
onButton(byId("zones"), (zone) => changeQuery({ zone: zone === query.zone ? "" : zone }));
for (const [id, step] of [
  ["previous", -PAGE_SIZE],
  ["next", PAGE_SIZE],
]) {
  byId(id).addEventListener("click", () => {
    if (byId(id).getAttribute("aria-disabled") === "true") return;
    changeQuery({ offset: Math.max(0, query.offset + step) });
  });
}
byId("instrument-list").addEventListener("click", ({ target }) => {
  // Following the link that is already open changes no fragment.
  if (target.closest("a")?.href === location.href) bringChartIntoSight();
});

export const instrumentsView = {
  async load(place) {
    const listing = await loadListing();
    worstAtFirst ??= listing.instruments.find((each) => !each.instrument.startsWith(PORTFOLIO));
    const chosen = place.name
      ? { instrument: place.name, source: place.source }
      : (worstAtFirst ?? listing.instruments[0]);
    const detail =
      chosen && (await find("instruments/-", { name: chosen.instrument, source: chosen.source }));
    return { listing, chosen, detail };
  },

  draw({ listing, chosen, detail }, place) {
    const hasData = listing.total > 0 || Boolean(query.search || query.zone);
    byId("no-data").hidden = hasData;
    byId("instrument-cards").hidden = !hasData;
    drawListing(listing, chosen);
    const date = detail && drawDetail(detail, chosen);
    return { title: place.name ?? "Instruments", old: oldPrices(date) };
  },

  arrive({ name: instrument }) {
    if (instrument) bringChartIntoSight();
  },
};
