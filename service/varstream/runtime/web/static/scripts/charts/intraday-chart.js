// A book's P&L through the day, against the last close's VaR and its loss limit.

import { html, show } from "../dom.js";
import { dateAndTime, money, signedMoney } from "../format.js";
import { empty } from "../table.js";
import { Plot, colour, key, seconds } from "./plot.js";

const FARTHEST_LIMIT = 4; // times the VaR or the P&L; a limit beyond it would flatten the path

const timeLabel = (time, step) =>
  new Date(time * 1000).toISOString().slice(11, step < 60 ? 19 : 16);

const SERIES = [
  {
    stroke: colour("--ink"),
    fill: colour("--wash"),
    width: 1.75,
    points: { show: (plot) => plot.data[0].length === 1, fill: colour("--ink") },
  },
  { stroke: colour("--accent"), width: 1.75, dash: [8, 5] },
  { stroke: colour("--red"), width: 1.75, dash: [2, 4] },
];

export class IntradayChart {
  #footnote = html("div");
  #plot;

  constructor(container) {
    const chart = html("figure");
    container.append(chart, this.#footnote);
    this.#plot = new Plot(chart, { series: SERIES, timeLabel, margin: 30 });
  }

  /** Take an answer of `/v1/intraday-pnl/{name}`, and the book's summary. */
  show({ date, points }, book) {
    this.#plot.show(points.length > 0 ? content(points, book, date > book.as_of) : null);
    show(this.#footnote, points.length === 0 && empty("This book has had no intraday prices."));
  }
}

/** Once the day has closed, the book's VaR is for the next, and is left out. */
function content(points, book, isOpen) {
  const pnl = points.map((point) => point.pnl);
  const closeVar = isOpen ? book.var : null;
  const limit = book.limits.find((each) => each.measure === "loss")?.limit;
  const reach = FARTHEST_LIMIT * Math.max(closeVar ?? 0, ...pnl.map(Math.abs));
  const lossLimit = isOpen && limit <= reach ? limit : null;
  const level = (loss) => points.map(() => (loss == null ? null : -loss));
  const [now, low] = [pnl.at(-1), Math.min(...pnl)].map((each) => signedMoney(each, book));
  return {
    unit: book.currency,
    data: [points.map((point) => seconds(point.time)), pnl, level(closeVar), level(lossLimit)],
    label: `P&L during the day: last ${now}, lowest ${low}`,
    legend: [
      key("pnl", `P&L, lowest ${low}`),
      closeVar != null && key("close-var", `−VaR of the close, ${money(closeVar, book)}`),
      lossLimit != null && key("loss-limit", `Loss limit, ${money(lossLimit, book)}`),
    ],
    describe: (index) =>
      `${dateAndTime(points[index].time)}: ${signedMoney(pnl[index], book)} ${book.currency}`,
  };
}
