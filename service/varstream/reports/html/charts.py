"""SVG charts of returns against VaR, and of rolling exception counts against the Basel zones.

The charts contain no model or instrument names. Those are in the page's HTML legend, where the
browser can render any alphabet.
"""

import io
from collections.abc import Sequence

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, MaxNLocator

from varstream.validation.basel import WINDOW, limits
from varstream.validation.forecast_series import ForecastSeries
from varstream.validation.simulation import Flags

COLOURS = ("#0b5cad", "#c2570c", "#6d3fb0", "#0f766e", "#a3195b", "#3f3f46")
"""Dark enough to print. A chart shows at most one model per colour, taking the best ranked."""

_ZONE_COLOURS = ("#dcefdc", "#fbf0c4", "#f8d9d6")
_HIT_COLOUR = "#c1121f"


def colours(tracks: Sequence[ForecastSeries]) -> list[str]:
    """Assign colours by name, not by rank, so that a model keeps its colour across pages."""
    names = sorted(track.model for track in tracks)
    return [COLOURS[names.index(track.model)] for track in tracks]


def chart(tracks: Sequence[ForecastSeries], shown: Sequence[Flags]) -> str:
    """Return an SVG with panels for returns and VaR, for hits and, at one day, for Basel zones.

    All series must have the same instrument, confidence and horizon. `shown` has a mask of the days
    to draw for each series.
    """
    daily = tracks[0].horizon == 1
    seen = [track.only(rows) for track, rows in zip(tracks, shown, strict=True)]
    heights = [2.7, 0.11 * len(tracks) + 0.08]  # of the panels, in inches
    if daily:
        heights.append(1.45)
    with rc_context(
        {
            "svg.fonttype": "none",
            "svg.hashsalt": "varstream",  # the same data give the same file
            "font.size": 8.5,
            "axes.spines.top": False,
            "axes.spines.right": False,
            "axes.edgecolor": "#9aa3ad",
            "path.simplify_threshold": 0.5,
        }
    ):
        height = sum(heights) + 0.5
        figure = Figure(figsize=(9, height))
        figure.subplots_adjust(0.085, 0.3 / height, 0.985, 1 - 0.08 / height, hspace=0.08)
        axes = list(
            figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False).flat
        )
        _draw_returns(axes[0], seen)
        _draw_hits(axes[1], seen)
        if daily:
            _draw_zones(axes[2], tracks, shown)
        axes[0].margins(x=0.005)
        if tracks[0].days.dtype.kind == "M":
            axes[-1].xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
            axes[-1].xaxis.set_major_formatter(ConciseDateFormatter(locator, show_offset=False))  # type: ignore[no-untyped-call]
        figure.align_ylabels(axes[::2])
        text = io.StringIO()
        figure.savefig(
            text, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    return text.getvalue()[text.getvalue().index("<svg") :]


def _draw_returns(axes: Axes, tracks: Sequence[ForecastSeries]) -> None:
    longest = max(tracks, key=len)
    axes.plot(longest.days, longest.realized, color="#b4bcc5", linewidth=0.5)
    for order, (track, colour) in enumerate(zip(tracks, colours(tracks), strict=True)):
        axes.plot(track.days, -track.var, color=colour, linewidth=0.7, zorder=3 - order / 10)
    hit = tracks[0].only(tracks[0].hits)
    axes.plot(
        hit.days, hit.realized, "o", color=_HIT_COLOUR, markersize=2.8, markeredgewidth=0, zorder=4
    )
    is_return = longest.history.unit == "log_return"
    label = "Return" if is_return else "Profit or loss"
    axes.set_ylabel(f"{label} of the short position" if longest.short else label)
    if is_return:
        axes.yaxis.set_major_formatter(lambda value, _: f"{round(100 * value, 9) + 0:g}%")
    elif np.abs(longest.var).max() >= 1000:
        axes.yaxis.set_major_formatter(EngFormatter(sep=""))
    axes.tick_params(bottom=False)


def _draw_hits(axes: Axes, tracks: Sequence[ForecastSeries]) -> None:
    """Draw a row of tick marks for each model, with a mark on each day with an exception."""
    for lane, (track, colour) in enumerate(zip(tracks, colours(tracks), strict=True)):
        days = track.days[track.hits]
        axes.plot(days, np.full(len(days), -lane), "|", color=colour, markersize=5.5)
    axes.set(ylim=(0.4 - len(tracks), 0.6), yticks=[])
    axes.set_ylabel("Hits", rotation=0, ha="right", va="center")


def _draw_zones(axes: Axes, tracks: Sequence[ForecastSeries], shown: Sequence[Flags]) -> None:
    yellow, red = limits(tracks[0].confidence)
    top = red * 1.25
    for order, (track, rows, colour) in enumerate(zip(tracks, shown, colours(tracks), strict=True)):
        days, counts = track.days[rows], track.rolling_exceptions()[rows]
        # Plot only the days on which the count changes, to keep the SVG small.
        corners = np.append(True, counts[1:] != counts[:-1])
        corners[-1] = True
        style = {"linewidth": 1.0 if order else 1.5, "zorder": 3 - order / 10}
        axes.step(days[corners], counts[corners], where="post", color=colour, **style)  # type: ignore[arg-type]
        top = max(top, counts.max() * 1.08)
    edges = -0.5, yellow - 0.5, red - 0.5, top
    for lower, upper, colour in zip(edges, edges[1:], _ZONE_COLOURS, strict=False):
        axes.axhspan(lower, upper, color=colour, linewidth=0, zorder=0)
    axes.set(ylim=(edges[0], top), ylabel=f"Hits in {WINDOW} days")
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
