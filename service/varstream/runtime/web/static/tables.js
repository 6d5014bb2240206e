// The zone counts, the instruments, one instrument's forecast, and the alerts.

const ZONES = { red: "Red", yellow: "Yellow", green: "Green", unscored: "Not scored" };

const number = (text, extra = "") => html("td", { class: `number ${extra}` }, text);

/** Each column is its title, its classes and an explanation. */
function tableHead(columns) {
  const cells = columns.map(([text, classes, title]) =>
    html("th", { scope: "col", class: classes, title }, text),
  );
  return html("thead", {}, html("tr", {}, cells));
}

function showZones(zones, chosen) {
  const tile = (zone, label, total) =>
    html(
      "button",
      { class: "tile", value: zone, "data-key": zone || "all", "aria-pressed": zone === chosen },
      label,
      html("strong", {}, count(total)),
    );
  const all = Object.values(zones).reduce((sum, each) => sum + each);
  const shown = Object.keys(ZONES).filter(
    (zone) => zone !== "unscored" || zones[zone] > 0 || zone === chosen,
  );
  show(
    byId("zones"),
    tile("", html("span", {}, "All"), all),
    shown.map((zone) => tile(zone, badge(zone, ZONES[zone]), zones[zone])),
  );
}

function showInstruments(items, chosen) {
  const head = tableHead([
    ["Instrument"],
    ["Model"],
    ["VaR", "number", "Next-day Value-at-Risk"],
    ["ES", "number wide", "Next-day expected shortfall"],
    [
      [html("span", { class: "wide" }, "Exceptions"), html("span", { class: "narrow" }, "Exc.")],
      "number",
      "Losses beyond the VaR, out of the scored days",
    ],
    ["Zone"],
  ]);
  const groups = items.map((item) => instrumentRows(item, chosen));
  show(byId("instruments"), items.length > 0 && head, groups);
  byId("no-match").hidden = items.length > 0;
}

function instrumentRows(item, chosen) {
  const key = seriesKey(item);
  const risks = item.risk.length > 0 ? item.risk : [{ model: NOTHING }];
  const name = html(
    "th",
    { scope: "rowgroup", rowspan: risks.length },
    seriesLink(item, chosen != null && key === seriesKey(chosen)),
    html("small", {}, item.as_of),
    ![null, item.as_of].includes(item.scored) && html("small", {}, `scored to ${item.scored}`),
    item.data_quality?.map((each) => html("small", {}, badge("warning", problemWords(each)))),
    unitNote(item.unit) && html("small", { class: "name" }, unitNote(item.unit)),
    item.source !== OWN_SOURCE && html("small", { class: "name" }, `from ${item.source}`),
  );
  const rows = risks.map((risk, index) =>
    html(
      "tr",
      {},
      index === 0 && name,
      html("td", { class: "model" }, risk.model),
      number(figure(risk.var, item.unit)),
      number(figure(risk.es, item.unit), "wide"),
      number(risk.zone ? [risk.exceptions, html("small", {}, `/${risk.window}`)] : NOTHING),
      html("td", {}, risk.zone ? badge(risk.zone) : whyUnscored(risk)),
    ),
  );
  return html("tbody", { "data-key": key }, rows);
}

function problemWords(problem) {
  return capitalised(problem.replaceAll("_", " "));
}

/** What a forecast's figures rest on, and which models have none. */
function caveats(forecast) {
  const faulty = Object.entries(forecast?.portfolio?.data_quality ?? {}).slice(0, 10);
  const problems = forecast?.portfolio
    ? faulty.flatMap(([name, own]) => own.map((problem) => `${problemWords(problem)}: ${name}`))
    : (forecast?.data_quality ?? []).map(problemWords);
  const omitted = (forecast?.omitted ?? []).map(({ model, reason, closes_to_go: closes }) =>
    reason === "short_history"
      ? `${model} has too little history, and appears after ${count(closes)} more close(s).`
      : `${model} has no figure: ${reason === "no_fit" ? "no fit has succeeded" : "data is lacking"}.`,
  );
  return [...problems.map((text) => badge("warning", text)), ...omitted].flatMap((each) => [each, " "]);
}

function whyUnscored(risk) {
  return html("small", {}, risk.ready === false ? "Warming up" : "Not scored");
}

/** The chosen confidence at every horizon, beside the coverage tests of the one-day rows. */
function showForecast({ forecast, backtest }, confidence) {
  const results = backtest?.results ?? [];
  // An outside source's forecasts are not kept, and a result's VaR is that of a day gone by.
  const all = forecast?.risk ?? results.map((result) => ({ ...result, horizon: 1, var: null }));
  const chosen = all.filter((risk) => risk.confidence === confidence);
  const rows = (chosen.length > 0 ? chosen : all).map((risk) => {
    const scored = (each) => each.model === risk.model && each.confidence === risk.confidence;
    const result = risk.horizon === 1 ? results.find(scored) : null;
    return html(
      "tr",
      {},
      html(
        "th",
        { scope: "row", class: "model" },
        risk.model,
        html("small", {}, ` ${shortPercent(risk.confidence)}`),
      ),
      number(risk.horizon),
      number(figure(risk.volatility, forecast?.unit), "wide"),
      number(figure(risk.var, forecast?.unit)),
      number(figure(risk.es, forecast?.unit)),
      number(pValue(result?.kupiec_p)),
      number(pValue(result?.independence_p), "wide"),
    );
  });
  const head = tableHead([
    ["Model"],
    ["Days", "number", "The horizon, in trading days"],
    ["Volatility", "number wide"],
    ["VaR", "number"],
    ["ES", "number"],
    ["Kupiec", "number", "P-value of the test that the rate of hits is right"],
    ["Indep.", "number wide", "P-value of the test that hits do not cluster"],
  ]);
  show(byId("forecast"), rows.length > 0 && [head, html("tbody", {}, rows)]);
}

/** Needs only the fields that every kind of alert has. */
function showAlerts(alerts) {
  const retracted = new Set(alerts.map((alert) => alert.retracts));
  const items = alerts.map((alert) =>
    html(
      "li",
      { "data-key": alert.id },
      html(
        "div",
        {},
        badge(alert.severity),
        seriesLink(alert),
        html("small", {}, capitalised(alert.kind.replaceAll("_", " "))),
        html("time", { class: "note" }, alert.date),
      ),
      html("p", {}, retracted.has(alert.id) ? html("del", {}, alert.summary) : alert.summary),
    ),
  );
  show(byId("alerts"), items);
  byId("no-alerts").hidden = alerts.length > 0;
}
