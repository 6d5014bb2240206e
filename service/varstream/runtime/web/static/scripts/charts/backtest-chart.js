// Daily returns or P&L against one model's VaR, with the exceptions marked.

import { html, onButton, show, showOrHide } from "../dom.js";
import { dayAndMonth, figure, plural, shortPercent } from "../format.js";
import { empty } from "../table.js";
import { Plot, colour, key, seconds } from "./plot.js";

const DAY = 86_400;
const MONTH = new Intl.DateTimeFormat("en", { month: "short", year: "numeric", timeZone: "UTC" });
const MOST_LISTED = 12;

function timeLabel(time, step) {
  if (step >= 28 * DAY) return MONTH.format(time * 1000);
  return time % DAY === 0 ? dayAndMonth(time * 1000) : null;
}

const SERIES = [
  { fill: colour("--bar"), width: 0, paths: uPlot.paths.bars({ size: [0.9, 14, 1] }) },
  {
    stroke: colour("--accent"),
    width: 1.75,
    points: { show: (plot) => plot.data[0].length === 1 },
  },
  {
    stroke: colour("--red"),
    paths: () => null,
    points: { show: true, size: 10, width: 1, fill: colour("--red"), stroke: colour("--card") },
  },
];

/** Return the move beyond which a day is an exception: a rise for a short position, else a fall. */
const threshold = (result) => (result.side === "short" ? result.var : -result.var);

export class BacktestChart {
  #buttons;
  #footnote = html("div");
  #plot;
  #detail = null;
  #picked = null;

  /** `buttons` gets one for each model. */
  constructor(container, buttons) {
    const chart = html("figure");
    container.append(chart, this.#footnote);
    this.#buttons = buttons;
    this.#plot = new Plot(chart, { series: SERIES, timeLabel, margin: DAY });
    onButton(buttons, (model) => {
      this.#picked = model;
      this.show(this.#detail);
    });
  }

  /** Take an answer of `/v1/instruments/{name}`. Each series opens on its first model. */
  show(detail) {
    const { instrument, source, forecast, history = [], absent } = detail;
    if (instrument !== this.#detail?.instrument || source !== this.#detail?.source)
      this.#picked = null;
    this.#detail = detail;
    const scored = new Set(
      history.toReversed().flatMap((day) => day.results.map((each) => each.model)),
    );
    const configured = (forecast?.risk ?? []).map((each) => each.model);
    const models = [...new Set([...configured, ...scored])].filter((each) => scored.has(each));
    const model = scored.has(this.#picked) ? this.#picked : models[0];
    const button = (each) =>
      html("button", { value: each, "data-key": each, "aria-pressed": each === model }, each);
    showOrHide(this.#buttons, models.map(button));
    if (!model) {
      this.#plot.show(null);
      return show(this.#footnote, empty(`${absent ?? "No day has been scored yet"}.`));
    }
    const days = history.map((day) => ({
      ...day,
      result: day.results.find((each) => each.model === model),
    }));
    this.#plot.show(content(days, forecast));
    show(this.#footnote, exceptionDates(days));
  }
}

function content(days, forecast) {
  const unit = forecast?.unit;
  const results = days.map((day) => day.result).filter(Boolean);
  const { model, confidence, side } = results.at(-1);
  const what = forecast?.portfolio
    ? "P&L"
    : ({ log_return: "Log return", change: "Change" }[unit] ?? "Outcome");
  const exceptions = `${plural(results.filter((each) => each.hit).length, "exception")} in ${plural(results.length, "day")}`;
  return {
    unit,
    data: [
      days.map((day) => seconds(day.date)),
      days.map((day) => day.realized),
      days.map(({ result }) => (result ? threshold(result) : null)),
      days.map((day) => (day.result?.hit ? day.realized : null)),
    ],
    label: `${what} against the VaR of ${model}: ${exceptions}`,
    legend: [
      key("outcome", what),
      key("var", `${side === "short" ? "" : "−"}VaR at ${shortPercent(confidence)}`),
      key("exception", exceptions),
    ],
    describe(index) {
      const { date, realized, result } = days[index];
      const against = result ? `VaR ${figure(result.var, unit)}` : "not scored";
      return `${date}: ${figure(realized, unit)}, ${against}${result?.hit ? ", an exception" : ""}`;
    },
  };
}

function exceptionDates(days) {
  const dates = days.filter((day) => day.result?.hit).map((day) => day.date);
  if (dates.length === 0) return null;
  const title = dates.length > MOST_LISTED ? `The last ${MOST_LISTED} exceptions` : "Exceptions";
  const listed = dates
    .slice(-MOST_LISTED)
    .map((date, index) => [index > 0 && ", ", html("time", {}, date)]);
  return html("p", { class: "note exceptions" }, `${title}: `, listed);
}
