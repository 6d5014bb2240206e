// What drives a portfolio's VaR.

const MOST_CONTRIBUTORS = 10;
const DOUBTS = {
  unknown: "is not in the universe",
  short_history: "has too little history",
  silent: "has no recent price",
};

function showPortfolio({ forecast, backtest }) {
  const book = forecast?.portfolio;
  const risk = book && forecast.risk.find((each) => each.component);
  const money = (value) => figure(value, forecast.unit);
  const notes = book && [
    book.limit != null && `Limit ${money(book.limit)}.`,
    risk && `Diversification saves ${money(risk.diversification)}.`,
    backtest?.capital && `Capital charge ${money(backtest.capital.charge)}.`,
    ...book.unmodelled
      .slice(0, MOST_CONTRIBUTORS)
      .map(({ instrument, reason }) =>
        Object.hasOwn(book.unpriced ?? {}, instrument)
          ? `${instrument} is left out: ${book.unpriced[instrument]}.`
          : `${instrument} ${DOUBTS[reason]}.`,
      ),
    ...Object.entries(book.proxies ?? {})
      .slice(0, MOST_CONTRIBUTORS)
      .map(([instrument, proxy]) => `${proxy} stands in for the history of ${instrument}.`),
  ];
  show(byId("portfolio-note"), notes && present(notes).join(" "));
  byId("portfolio").hidden = !book;
  const largest = [...(risk?.component ?? []).keys()]
    .sort((a, b) => risk.component[b] - risk.component[a])
    .slice(0, MOST_CONTRIBUTORS);
  const rows = largest.map((index) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, html("span", { class: "name" }, book.instruments[index])),
      number(money(book.amounts[index])),
      number(money(risk.component[index])),
      number(risk.var ? percent(risk.component[index] / risk.var) : NOTHING),
    ),
  );
  const head = risk && tableHead([
    [`Largest contributors, by ${risk.model}`],
    ["Position", "number"],
    ["Component VaR", "number", `${risk.model} at ${shortPercent(risk.confidence)}`],
    ["Share", "number"],
  ]);
  show(byId("contributors"), rows.length > 0 && [head, html("tbody", {}, rows)]);
}
