// A uPlot chart over time that follows the page's width and colours, and that keys can read.

import { clamp, html, show, svg } from "../dom.js";
import { axisFigure } from "../format.js";

const HEIGHT = 250;
const FONT = "11px system-ui, sans-serif";
const MOVES = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };

/** uPlot calls the function at each drawing, and so follows a change from light to dark. */
export const colour = (variable) => () =>
  getComputedStyle(document.documentElement).getPropertyValue(variable);

export const seconds = (time) => Date.parse(time) / 1000;

/** An entry of a legend. `style` is the class of its sample in charts.css. */
export function key(style, text) {
  const sample = svg("path", { class: style, d: style === "exception" ? "M9 7h0" : "M0 7h18" });
  return html("span", {}, svg("svg", { "aria-hidden": true }, sample), text);
}

export class Plot {
  #figure;
  #legend = html("figcaption", { class: "legend" });
  #area = html("div", { class: "plot", role: "img", tabindex: 0 });
  #reading = html("p", { class: "reading note", role: "status" });
  #plot;
  #content = null;
  /** The time under the pointer, or reached with the arrow keys. */
  #cursor = null;

  /**
   * `series` are uPlot's. `timeLabel(time, step)` words a tick, and `margin` is the least room
   * at each end of the time axis. All are in seconds.
   */
  constructor(figure, { series, timeLabel, margin }) {
    this.#figure = figure;
    figure.append(this.#legend, this.#area, this.#reading);
    const axis = { stroke: colour("--faint"), font: FONT, ticks: { show: false } };
    const grid = { stroke: colour("--line"), width: 1 };
    const timeLabels = (plot, ticks, index, room, step) =>
      ticks.map((tick) => timeLabel(tick, step));
    const valueLabels = (plot, ticks) => ticks.map((tick) => axisFigure(tick, this.#content?.unit));
    const options = {
      width: 0,
      height: HEIGHT,
      padding: [10, 14, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, points: { show: false } },
      tzDate: (time) => uPlot.tzDate(new Date(time * 1000), "Etc/UTC"),
      scales: {
        x: { range: (plot, first, last) => [first - margin, last + margin] },
        y: {
          range: (plot, low, high) =>
            uPlot.rangeNum(Math.min(low, 0), Math.max(high, 0), 0.08, true),
        },
      },
      axes: [
        { ...axis, grid: { show: false }, size: 28, space: 70, values: timeLabels },
        { ...axis, grid, size: 52, space: 36, values: valueLabels },
      ],
      series: [{}, ...series.map((each) => ({ points: { show: false }, ...each }))],
      hooks: { setCursor: [({ cursor }) => cursor.idx != null && this.#read(cursor.idx)] },
    };
    this.#plot = new uPlot(options, [[], ...series.map(() => [])], this.#area);
    new ResizeObserver(() => this.#fit()).observe(this.#area);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () =>
      this.#plot.redraw(),
    );
    this.#area.addEventListener("keydown", (event) => this.#step(event));
  }

  /**
   * `data` has the times and then each series' values, and `describe(index)` words one time.
   * Without content the chart is hidden.
   */
  show(content) {
    const isSame =
      JSON.stringify([content?.data, content?.unit]) ===
      JSON.stringify([this.#content?.data, this.#content?.unit]);
    this.#figure.hidden = !content;
    this.#content = content;
    if (!content) return;
    this.#fit();
    if (!isSame) this.#plot.setData(content.data);
    this.#area.ariaLabel = content.label;
    show(this.#legend, content.legend);
    const index = content.data[0].indexOf(this.#cursor);
    show(
      this.#reading,
      index < 0 ? "Point at the chart, or use the arrow keys." : content.describe(index),
    );
  }

  #fit() {
    const width = this.#area.clientWidth;
    if (width > 0 && width !== this.#plot.width) this.#plot.setSize({ width, height: HEIGHT });
  }

  #read(index) {
    this.#cursor = this.#content?.data[0][index];
    if (this.#cursor != null) show(this.#reading, this.#content.describe(index));
  }

  #step(event) {
    if (!MOVES[event.key] || event.altKey || event.metaKey) return;
    event.preventDefault();
    const [times] = this.#content.data;
    const from = times.includes(this.#cursor) ? times.indexOf(this.#cursor) : times.length;
    const index = clamp(from + MOVES[event.key], 0, times.length - 1);
    this.#plot.setCursor({ left: this.#plot.valToPos(times[index], "x"), top: 1 });
    this.#read(index);
  }
}
