// Each model's forecast at every horizon, beside the backtest of its one-day VaR.

import { NOTHING, figure, pValue, shortPercent } from "../format.js";
import { badge, name, small } from "../marks.js";
import { numbers, table } from "../table.js";

/** Take an answer of `/v1/instruments/{name}`. Only `confidence` is shown, if the series has it. */
export function forecastTable({ forecast, backtest }, confidence) {
  const results = backtest?.results ?? [];
  // An outside source's forecasts are not kept, and a result's VaR is that of a day gone by.
  const all = forecast?.risk ?? results.map((result) => ({ ...result, horizon: 1, var: null }));
  const chosen = all.filter((risk) => risk.confidence === confidence);
  const scoreOf = (risk) =>
    results.find(
      (each) =>
        risk.horizon === 1 && each.model === risk.model && each.confidence === risk.confidence,
    );
  const rows = (chosen.length > 0 ? chosen : all).map((risk) => ({
    ...risk,
    score: scoreOf(risk),
  }));
  const inUnit = (field) => (row) => figure(row[field], forecast?.unit);
  const wide = { style: "number wide" };
  const columns = [
    { title: "Model", cell: (row) => [name(row.model), small(` ${shortPercent(row.confidence)}`)] },
    numbers("Days", (row) => row.horizon, { help: "The horizon, in trading days" }),
    numbers("Volatility", inUnit("volatility"), wide),
    numbers("VaR", inUnit("var")),
    numbers("ES", inUnit("es")),
    numbers("Kupiec", (row) => pValue(row.score?.kupiec_p), {
      ...wide,
      help: "P-value of the test that the rate of exceptions is right",
    }),
    numbers("Indep.", (row) => pValue(row.score?.independence_p), {
      ...wide,
      help: "P-value of the test that exceptions do not cluster",
    }),
    { title: "Zone", style: "zone", cell: ({ score }) => (score ? badge(score.zone) : NOTHING) },
  ];
  return table(columns, rows);
}
