// What the reader has chosen, and the loop that keeps the page current.

const REFRESH = 5000; // milliseconds
const TYPING_PAUSE = 150;
const PAGE_SIZE = 10;
const BASEL_CONFIDENCE = 0.99;

const client = new Client();
const chart = new Chart();
const heatMap = new HeatMap();

const query = { search: "", zone: "", confidence: BASEL_CONFIDENCE, offset: 0, limit: PAGE_SIZE };
let chosen = seriesInFragment();
let universeName = null;
let drawnUniverse = null;
let lastUpdate = null;
let timer = null;
let rounds = 0;

function seriesInFragment() {
  const fragment = new URLSearchParams(location.hash.slice(1));
  const instrument = fragment.get("instrument");
  return instrument ? { instrument, source: fragment.get("source") || OWN_SOURCE } : null;
}

function showView(view) {
  for (const id of ["sign-in", "no-data", "board"]) byId(id).hidden = id !== view;
}

async function loadInstruments() {
  const listing = await client.get("instruments", query);
  if (!listing) return;
  const { total, zones, confidences, instruments } = listing;
  if (confidences.length > 0 && !confidences.includes(query.confidence)) {
    query.confidence = confidences[0];
    return loadInstruments();
  }
  if (instruments.length === 0 && query.offset > 0) {
    query.offset = Math.max(0, Math.ceil(total / PAGE_SIZE) - 1) * PAGE_SIZE;
    return loadInstruments();
  }
  showView(total > 0 || query.search || query.zone ? "board" : "no-data");
  chosen ??= instruments[0]; // and it stays, so that the chart does not change under the reader
  showZones(zones, query.zone);
  showInstruments(instruments, chosen);
  const choices = confidences.map((each) => [each, `${shortPercent(each)} confidence`]);
  showChoices(byId("confidence"), choices, query.confidence);
  const end = query.offset + instruments.length;
  const range = `${count(query.offset + 1)}–${count(end)} of ${count(total)}, worst first`;
  show(byId("range"), total > 0 && range);
  // A button that is really disabled would drop the keyboard's focus on the last page.
  byId("previous").setAttribute("aria-disabled", query.offset === 0);
  byId("next").setAttribute("aria-disabled", end >= total);
  await loadDetail();
}

async function loadDetail() {
  if (!chosen) return;
  const { instrument, source } = chosen;
  const detail = await client.get("instruments/-", { name: instrument, source }).catch((error) => {
    if (error.status === 404 || error.status === 400) return { history: [], lack: error.message };
    throw error;
  });
  if (!detail) return;
  const { forecast, backtest, history, lack = "No day has been scored yet" } = detail;
  const date = forecast?.as_of ?? backtest?.date;
  document.title = seriesInFragment() ? `${instrument} · varstream` : "varstream";
  show(byId("detail-title"), html("span", { class: "name" }, instrument));
  const notes = [`As of ${date}`, unitNote(forecast?.unit), source !== OWN_SOURCE && `from ${source}`];
  show(byId("detail-note"), date && present(notes).join(", "));
  show(byId("caveats"), caveats(forecast));
  show(byId("no-chart"), `${lack}.`);
  byId("no-chart").hidden = history.length > 0;
  chart.show(history, forecast?.unit);
  showForecast(detail, query.confidence);
  showPortfolio(detail);
}

async function loadUniverses() {
  const listing = await client.get("universes");
  if (!listing) return;
  const { universes } = listing;
  const current = universes.find((each) => each.universe === universeName) ?? universes[0];
  universeName = current?.universe;
  byId("universe").hidden = !current;
  showChoices(byId("universe"), universes.map((each) => [each.universe, each.universe]), universeName);
  // A matrix can be megabytes, and changes once a day.
  const version = JSON.stringify(current);
  if (version === drawnUniverse) return;
  const universe = current && (await client.get("universes/-", { name: universeName }));
  if (universe === null || current?.universe !== universeName) return;
  heatMap.show(universe);
  drawnUniverse = version;
}

async function loadAlerts() {
  const listing = await client.get("alerts");
  if (listing) showAlerts(listing.alerts);
}

/** Load everything now, and again after a pause. A newer round takes over from an older one. */
async function refresh() {
  clearTimeout(timer);
  const round = ++rounds;
  const outcomes = await Promise.allSettled([loadInstruments(), loadUniverses(), loadAlerts()]);
  if (round !== rounds) return;
  const error = outcomes.find((outcome) => outcome.reason)?.reason;
  if (error?.status === 401) return askForToken();
  showHealth(error);
  if (!document.hidden) timer = setTimeout(refresh, REFRESH);
  if (error && !(error instanceof ApiError)) throw error;
}

function showHealth(error) {
  if (!error) lastUpdate = new Date().toLocaleTimeString("en-GB");
  const age = lastUpdate ? ` The figures are from ${lastUpdate}.` : "";
  show(byId("trouble"), error && `${error.message}.${age} Trying again.`);
  byId("trouble").hidden = !error;
  show(byId("updated"), error ? badge("red", "Not updating") : `Updated ${lastUpdate}`);
}

function askForToken() {
  showView("sign-in");
  show(byId("updated"));
  byId("trouble").hidden = true;
  byId("refused").hidden = !client.token;
  client.token = null;
  byId("token").focus();
}

function changeQuery(changes) {
  Object.assign(query, { offset: 0 }, changes);
  refresh();
}

async function openSeries() {
  chosen = seriesInFragment();
  await refresh();
  if (!seriesInFragment()) return;
  // On a narrow screen, or from an alert, the chart is out of sight.
  const { top } = byId("detail").getBoundingClientRect();
  if (top < 0 || top > innerHeight / 2) {
    byId("detail").scrollIntoView();
    byId("detail-title").focus({ preventScroll: true });
  }
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  client.token = byId("token").value.trim();
  byId("token").value = "";
  refresh();
});

let typing = null;
byId("search").addEventListener("input", ({ target }) => {
  clearTimeout(typing);
  typing = setTimeout(() => changeQuery({ search: target.value.trim() }), TYPING_PAUSE);
});
byId("confidence").addEventListener("change", ({ target }) =>
  changeQuery({ confidence: Number(target.value) }),
);
onButton(byId("zones"), (zone) => changeQuery({ zone: zone === query.zone ? "" : zone }));
for (const [id, step] of [["previous", -PAGE_SIZE], ["next", PAGE_SIZE]]) {
  byId(id).addEventListener("click", () => {
    if (byId(id).getAttribute("aria-disabled") === "true") return;
    changeQuery({ offset: Math.max(0, query.offset + step) });
  });
}
byId("universe").addEventListener("change", ({ target }) => {
  universeName = target.value;
  refresh();
});
byId("board").addEventListener("click", ({ target }) => {
  // Following the link that is already open changes no fragment.
  if (target.closest("a")?.href === location.href) openSeries();
});
addEventListener("hashchange", openSeries);
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && byId("sign-in").hidden) refresh();
});

openSeries();
