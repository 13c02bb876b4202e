"""A back test as a picture: the margin on each side, and the moves between them."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from marginwatch.cli.escaping import printable
from marginwatch.rate_setting.backtest import BackTest
from schemas.errors import UserError

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = ("svg", "png")
_PANELS_MAX = 40
# One crash would flatten all other years, so the scale turns logarithmic here.
_LINEAR_PCT = 50
_EDGE_PCT = 500
_TICKS = (10, 20, 30, 40, 50, 100, 200, 500)


def chart_format(path: Path) -> str:
    if (kind := path.suffix.lower().removeprefix(".")) not in _FORMATS:
        raise UserError(f"--chart: {path} must end in .svg or .png")
    return kind


def draw(tests: Sequence[BackTest], path: Path) -> None:
    from matplotlib.figure import Figure

    if len(tests) > _PANELS_MAX:
        raise UserError(f"--chart: draws at most {_PANELS_MAX} commodities; choose one with --commodity")
    figure = Figure(figsize=(10, 4.5 * len(tests)), layout="constrained")
    for place, test in enumerate(tests, 1):
        _draw_panel(figure.add_subplot(len(tests), 1, place), test)
    picture = io.BytesIO()
    figure.savefig(picture, format=chart_format(path), dpi=110)
    path.write_bytes(picture.getvalue())


def _draw_panel(axes: "Axes", test: BackTest) -> None:
    days = np.array([each.start for each in test.periods], "datetime64[D]")
    rates = np.array([float(each.initial_pct) for each in test.periods])
    shares = [
        100 * each.move / abs(each.price) if each.price else each.move.compare(0) * _EDGE_PCT
        for each in test.periods
    ]
    moves = np.clip(np.array(shares, float), -_EDGE_PCT, _EDGE_PCT)
    sides = np.array([each.exceeded or "" for each in test.periods])
    axes.fill_between(
        days,
        -rates,
        rates,
        step="post",
        facecolor="#dce8f4",
        edgecolor="#2b6cb0",
        linewidth=0.7,
        label="initial margin",
    )
    axes.plot(days[sides == ""], moves[sides == ""], ".", color="#555555", markersize=2, label="move")
    for side, marker in (("long", "v"), ("short", "^")):
        chosen = sides == side
        label = f"{side} exceeded: {chosen.sum():,}"
        axes.plot(days[chosen], moves[chosen], marker, color="#c53030", markersize=5, label=label)
    label = "% of the evening's price"
    if max(rates.max(), np.abs(moves).max()) > 2 * _LINEAR_PCT:
        axes.set_yscale("symlog", linthresh=_LINEAR_PCT, linscale=2)
        ticks = [sign * tick for tick in (0, *_TICKS) for sign in (1, -1)]
        axes.set_yticks(ticks, map(str, ticks))
        axes.set_ylim(-1.2 * _EDGE_PCT, 1.2 * _EDGE_PCT)
        label += f"\n(log scale beyond {_LINEAR_PCT}, cut at {_EDGE_PCT})"
    axes.set_ylabel(label)
    title = f"{printable(test.commodity)}: initial margin against the move over the margin period"
    axes.set_title(title, loc="left", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.07), ncols=4, frameon=False)
