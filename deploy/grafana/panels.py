"""The look that all dashboards share."""

from typing import Any

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat, QueryEditorMode

SOURCE = style.DataSourceRef("prometheus", "${datasource}")
ZONES = ("green", "yellow", "red")


def board(name: str, description: str, since: str) -> dashboard.Dashboard:
    others = dashboard.DashboardLink("varstream").type(model.DashboardLinkType.DASHBOARDS)
    return (
        dashboard.Dashboard(f"varstream: {name}")
        .uid(f"varstream-{name}")
        .description(description)
        .tags(["varstream"])
        .link(others.tags(["varstream"]).keep_time(True))
        .time(f"now-{since}", "now")
        .timezone("utc")  # west of Greenwich, a close would show as the day before
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").type("prometheus"))
    )


def choice(label: str, selector: str, default: str | None = None) -> dashboard.QueryVariable:
    variable = (
        dashboard.QueryVariable(label)
        .datasource(SOURCE)
        .query(f"label_values({selector}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )
    return variable.current(model.VariableOption(True, default, default)) if default else variable


def chosen(*labels: str) -> str:
    """Match each label to its variable. Grafana does the quoting, since a name can hold quotes."""
    return ", ".join(f"{label}=${{{label}:doublequote}}" for label in labels)


def setting(name: str, value: object) -> model.DynamicConfigValue:
    return model.DynamicConfigValue(name, value)


def number(
    title: str, expression: str, alarm: str | None = None, unit: str = "locale", width: int = 4
) -> Any:
    """One current figure, which takes the colour `alarm` from 1 up."""
    steps = [model.Threshold(None, "text"), *([model.Threshold(1, alarm)] if alarm else [])]
    return (
        _placed(stat.Panel(), title, width, 4)
        .with_target(_query(0, expression).instant())
        .unit(unit)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .graph_mode(style.BigValueGraphMode.NONE)
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    )


def chart(title: str, unit: str, lines: dict[str, str], width: int = 12) -> Any:
    """`lines` holds an expression for each legend."""
    legend = common.VizLegendOptions().show_legend(True).placement(style.LegendPlacement.BOTTOM)
    panel = (
        _placed(timeseries.Panel(), title, width, 8)
        .unit(unit)
        .axis_soft_min(0)
        .line_interpolation(style.LineInterpolation.STEP_AFTER)
        .legend(legend.display_mode(style.LegendDisplayMode.LIST))
    )
    for index, (name, expression) in enumerate(lines.items()):
        panel.with_target(_query(index, expression).range().legend_format(name))
    return panel


def listing(
    title: str,
    columns: dict[str, str],
    labels: dict[str, str] | None = None,
    size: tuple[int, int] = (24, 12),
    sort: dict[str, bool] | None = None,
) -> Any:
    """One row for each set of labels, with the values of two or more expressions.

    `labels` has the headings of the labels, which come first. `sort` says for each column to sort
    by whether it falls; by default the first value does.
    """
    panel, names = _placed(table.Panel(), title, *size), dict(labels or {})
    for index, (name, expression) in enumerate(columns.items()):
        panel.with_target(_query(index, expression).instant().format(PromQueryFormat.TABLE))
        names[f"Value #{_letter(index)}"] = name
    layout: dict[str, Any] = {"excludeByName": {"Time": True}, "renameByName": names}
    if labels:
        layout["indexByName"] = {field: place for place, field in enumerate(names)}
    order = [
        common.TableSortByFieldState().display_name(name).desc(falls)
        for name, falls in (sort or {next(iter(columns)): True}).items()
    ]
    return (
        panel.with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(model.DataTransformerConfig("organize", options=layout))
        .sort_by(order)
        .filterable(True)
    )


def named_values(words: dict[int, tuple[str, str]]) -> list[model.DynamicConfigValue]:
    """Show each number in a column as its word, in its colour."""
    results = {
        str(value): model.ValueMappingResult(word, colour, index=place)
        for place, (value, (word, colour)) in enumerate(words.items())
    }
    coloured = setting("custom.cellOptions", {"type": "color-text"})
    return [setting("mappings", [model.ValueMap(results)]), coloured]


def zone_names() -> list[model.DynamicConfigValue]:
    return named_values({rank: (zone, zone) for rank, zone in enumerate(ZONES)})


def _placed(panel: Any, title: str, width: int, height: int) -> Any:
    return panel.title(title).datasource(SOURCE).span(width).height(height)


def _query(index: int, expression: str) -> prometheus.Dataquery:
    query = prometheus.Dataquery().datasource(SOURCE).editor_mode(QueryEditorMode.CODE)
    return query.ref_id(_letter(index)).expr(expression)


def _letter(index: int) -> str:
    return chr(ord("A") + index)
