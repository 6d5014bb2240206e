// The view of one book.

import { alertList } from "../alerts.js";
import { varChangeTable, varChanges } from "../books/var-change.js";
import { warningsOf } from "../books/warnings.js";
import { BacktestChart } from "../charts/backtest-chart.js";
import { IntradayChart } from "../charts/intraday-chart.js";
import { find, get } from "../client.js";
import { byId, html, show, showOrHide } from "../dom.js";
import { dateAndTime, shortPercent } from "../format.js";
import { forecastTable } from "../instruments/forecast-table.js";
import { badge, facts, name } from "../marks.js";
import { PORTFOLIO, bookLink } from "../places.js";
import { oldPrices } from "../staleness.js";
import { empty } from "../table.js";
import { capitalTable } from "./capital.js";
import { contributors } from "./contributors.js";
import { headlines } from "./headlines.js";
import { limitTable } from "./limit-table.js";
import { scenarios } from "./scenarios.js";
import { WhatIfForm } from "./what-if-form.js";

const MOST_STAND_INS = 10;
const DOUBTS = {
  unknown: "is not in the universe",
  short_history: "has too little history",
  silent: "has no recent price",
};

const intradayChart = new IntradayChart(byId("intraday-chart"));
const backtestChart = new BacktestChart(byId("book-chart"), byId("book-models"));
const whatIf = new WhatIfForm();

function describe(book) {
  return facts([
    book.live?.time && `Prices of ${dateAndTime(book.live.time)}`,
    book.as_of && `Last close ${book.as_of}`,
    book.model && `${book.model}, one day at ${shortPercent(book.confidence)}`,
    `In ${book.currency}`,
  ]);
}

/** The API's reason speaks of routes and commands, which the page's reader may not use. */
function whyAbsent(reason) {
  return reason.includes("has been removed from")
    ? "This book has been removed from the configuration. Downloads of past dates still have it."
    : "There is no book of this name.";
}

/** Name the positions whose history is a guess. */
function standIns({ unmodelled = [], proxies = {}, unpriced = {} } = {}) {
  const sentences = [
    ...unmodelled
      .filter(({ instrument }) => !Object.hasOwn(unpriced, instrument))
      .map(({ instrument, reason }) => `${instrument} ${DOUBTS[reason]}.`),
    ...Object.entries(proxies).map(
      ([instrument, proxy]) => `${proxy} stands in for the history of ${instrument}.`,
    ),
  ];
  return sentences.length > 0 && html("li", {}, sentences.slice(0, MOST_STAND_INS).join(" "));
}

function drawCards({ book, detail, path, alerts }) {
  const warnings = warningsOf(book).map(({ level, label, detail: text }) =>
    html("li", {}, badge(level, label), " ", text),
  );
  const notes = varChanges(book).map(
    ({ title, note }) => note && html("p", { class: "note" }, `${title}: ${note}`),
  );
  showOrHide(byId("book-warnings"), warnings, standIns(detail.forecast?.portfolio));
  show(byId("book-headlines"), headlines(book, detail.backtest));
  show(
    byId("intraday-title"),
    path.date && path.date <= book.as_of ? `P&L during ${path.date}` : "Today's P&L",
  );
  intradayChart.show(path, book);
  backtestChart.show(detail);
  show(byId("limit-list"), limitTable(book));
  show(
    byId("var-change"),
    varChangeTable(book, true) ?? empty("There is no earlier close to compare with."),
    notes,
  );
  show(byId("contributors"), contributors(book, detail.forecast));
  whatIf.show(book, detail.forecast?.portfolio?.instruments ?? []);
  show(byId("scenario-list"), scenarios(book));
  show(byId("book-alerts"), alertList(alerts));
  show(
    byId("book-forecast"),
    forecastTable(detail, book.confidence) ?? empty("No model has a figure yet."),
  );
  show(byId("capital"), capitalTable(book));
}

byId("contributors").addEventListener("click", ({ target }) => {
  if (target.name === "hedge") whatIf.propose(target.value, -Number(target.dataset.amount));
});

export const bookView = {
  async load({ name: portfolio }) {
    const [book, detail, path, { alerts }] = await Promise.all([
      find("portfolios/-", { name: portfolio }),
      find("instruments/-", { name: PORTFOLIO + portfolio }),
      find("intraday-pnl/-", { name: portfolio }),
      get("alerts", { portfolio }),
    ]);
    return { book, detail, path, alerts };
  },

  draw(loaded, place) {
    const { book, path } = loaded;
    const absent = book.absent ?? path.absent;
    show(
      byId("ancestors"),
      html("a", { href: "#books" }, "Books"),
      book.parent && [" / ", bookLink(book.parent)],
    );
    show(byId("book-title"), name(place.name));
    show(byId("book-note"), absent ? whyAbsent(absent) : describe(book));
    byId("book-cards").hidden = Boolean(absent);
    if (!absent) drawCards(loaded);
    return { title: place.name, old: oldPrices(book.as_of, book.live?.time) };
  },
};
