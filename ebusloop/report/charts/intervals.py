"""Estimates with their confidence intervals, and differences against a reference."""

from collections.abc import Callable, Mapping, Sequence

from coupling.statistics import Interval
from ebusloop.report import theme
from ebusloop.report.blocks import Cell, Figure, Tone
from ebusloop.report.words import signed

_STYLES: dict[Tone, tuple[str, str, str]] = {
    "good": ("Better", theme.BLUE, "circle"),
    "bad": ("Worse", theme.RED, "diamond"),
    "plain": ("Could be chance", theme.GREY, "circle"),
}


def interval_trace(intervals: Sequence[Interval], scale: float, axis: str) -> theme.Trace:
    means = [scale * one.mean for one in intervals]
    lows = [scale * (one.mean if one.low is None else one.low) for one in intervals]
    highs = [scale * (one.mean if one.high is None else one.high) for one in intervals]
    return {axis: theme.rounded(means, 3), f"error_{axis}": theme.whiskers(means, lows, highs, theme.PALE, 3)}


def tone_of(difference: Interval, higher_is_better: bool) -> Tone:
    if not difference.excludes_zero:
        return "plain"
    return "good" if (difference.mean > 0) == higher_is_better else "bad"


def difference_cell(value: str, difference: Interval, text: Callable[[float], str], higher_is_better: bool) -> Cell:
    """A value over its difference from the reference. The sign tells what the colour does."""
    mean, low, high = (
        signed(text(x)) if x is not None else "" for x in (difference.mean, difference.low, difference.high)
    )
    if {mean, low, high} <= {text(0), ""}:
        return Cell(value, "same")
    return Cell(value, f"{mean} ({low} to {high})" if low != high else mean, tone_of(difference, higher_is_better))


def differences_figure(differences: Mapping[str, Interval], title: str, scale: float, higher_is_better: bool) -> Figure:
    intervals = list(differences.values())
    traces = [
        theme.points(name, colour, 14, symbol, y=rows, hoverinfo="x")
        | interval_trace([intervals[row] for row in rows], scale, "x")
        for tone, (name, colour, symbol) in _STYLES.items()
        if (rows := [row for row, one in enumerate(intervals) if tone_of(one, higher_is_better) == tone])
    ]
    x = theme.axis(title, showgrid=True, zeroline=True, zerolinecolor=theme.INK, rangemode="tozero")
    return theme.figure(traces, x, theme.row_axis(list(differences), label=theme.case_label), showlegend=True)
