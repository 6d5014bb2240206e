// Which view is open, and the loop that keeps it current.
//
// A view has `load(place)`, which asks the API, and `draw(loaded, place)`, which shows the answer
// and returns the document's `title` and any warning that its prices are `old`. It may have
// `arrive(place)`, to bring a part of itself into sight after a change of URL.

import { alertsView } from "./alerts.js";
import { bookView } from "./book/view.js";
import { booksView } from "./books/view.js";
import { ApiError, get, hasToken, setToken } from "./client.js";
import { correlationsView } from "./correlations.js";
import { byId, html, show, showOrHide } from "./dom.js";
import { offerDownload } from "./download.js";
import { clockTime } from "./format.js";
import { instrumentsView } from "./instruments/view.js";
import { badge } from "./marks.js";
import { currentPlace } from "./places.js";

const REFRESH = 3000; // milliseconds
const VIEWS = {
  books: booksView,
  book: bookView,
  instruments: instrumentsView,
  correlations: correlationsView,
  alerts: alertsView,
};

/** The view of a URL that names none. It is settled by the first data, and then stays. */
let home = null;
/** The URL and the view that are on the screen, and when their figures were loaded. */
let shown = null;
let timer = null;
let rounds = 0;
const scrollPositions = new Map();

async function findHome() {
  if (!home && (await get("overview")).portfolios.length > 0) home = "books";
  if (!home && (await get("instruments", { limit: 1 })).total > 0) home = "instruments";
  return home ?? "instruments";
}

/** Load the view now, and again after a pause. A newer round takes over from an older one. */
async function refresh() {
  clearTimeout(timer);
  const [round, place, url] = [++rounds, currentPlace(), location.href];
  try {
    place.view ??= await findHome();
    const loaded = await VIEWS[place.view].load(place);
    if (round !== rounds) return;
    draw(place, loaded, url);
  } catch (error) {
    if (round !== rounds) return;
    if (error.status === 401) return askForToken();
    showTrouble(error, url);
    if (!(error instanceof ApiError)) reportError(error);
  }
  if (!document.hidden) timer = setTimeout(refresh, REFRESH);
}

function reveal(id) {
  byId("views").ariaBusy = null;
  for (const section of byId("views").children) section.hidden = section.id !== id;
  if (!id?.endsWith("-view")) byId("old-prices").hidden = true;
}

function draw(place, loaded, url) {
  const before = shown;
  shown = { url, view: place.view, time: Date.now() };
  reveal(`${place.view}-view`);
  const { title, old } = VIEWS[place.view].draw(loaded, place);
  document.title = `${title} · varstream`;
  for (const link of byId("tabs").children) {
    link.ariaCurrent =
      link.hash === `#${place.view === "book" ? "books" : place.view}` ? "page" : null;
  }
  showOrHide(byId("old-prices"), old && [badge("warning", "Prices are old."), " ", old]);
  showOrHide(byId("trouble"));
  show(byId("updated"), `Updated ${clockTime(shown.time)}`);
  if (before?.url !== url) arrive(place, before);
}

/** Move the scroll and the focus as loading a page would. Going back finds the old position. */
function arrive(place, before) {
  if (before && (before.view !== place.view || place.view === "book")) {
    byId(`${place.view}-view`).querySelector("h2[tabindex]").focus({ preventScroll: true });
    scrollTo(0, (history.state && scrollPositions.get(location.href)) ?? 0);
  }
  VIEWS[place.view].arrive?.(place);
  history.replaceState("visited", "");
}

function showTrouble(error, url) {
  const isShown = shown?.url === url;
  // Another view's figures must not pass for those that were asked for.
  reveal(isShown ? `${shown.view}-view` : null);
  const age = isShown ? ` The figures are from ${clockTime(shown.time)}.` : "";
  showOrHide(byId("trouble"), html("strong", {}, `${error.message}.`), `${age} Trying again.`);
  show(byId("updated"), badge("red", "Not updating"));
}

function askForToken() {
  reveal("sign-in");
  show(byId("updated"));
  showOrHide(byId("trouble"));
  byId("refused").hidden = !hasToken();
  setToken(null);
  byId("token").focus();
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("token").value = "";
  refresh();
});
addEventListener("refresh", refresh);
addEventListener("hashchange", ({ oldURL }) => {
  scrollPositions.set(oldURL, scrollY);
  byId("views").ariaBusy = "true";
  show(byId("updated"), "Loading…");
  refresh();
});
document.addEventListener("visibilitychange", () => {
  if (!document.hidden && byId("sign-in").hidden) refresh();
});

history.scrollRestoration = "manual";
history.replaceState("visited", "");
offerDownload();
refresh();
