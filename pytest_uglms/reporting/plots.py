"""INL, DNL and convergence plots of one result."""

from typing import Literal, get_args

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from pytest_uglms.arrays import Floats, Ints
from pytest_uglms.errors import ConfigError
from pytest_uglms.linearity.limits import MISSING_DNL, Verdict, describe_band
from pytest_uglms.linearity.result import Result
from pytest_uglms.reporting import canvas
from pytest_uglms.reporting.key_figures import value_at

PlotKind = Literal["inl", "dnl", "convergence"]

BAND_SIGMAS = 3
# A power of two, so that no column straddles a major carry; about one for each pixel.
_COLUMNS = 1024
_MAX_POINTS = 2000
_HEIGHT_INCHES = 4.2
_COLOURS = {
    Verdict.PASS: canvas.GREEN,
    Verdict.FAIL: canvas.RED,
    Verdict.INCONCLUSIVE: canvas.AMBER,
}


def plot_result(result: Result, kind: PlotKind = "inl") -> Figure:
    """A matplotlib figure that pyplot knows nothing of. Call `savefig` on it."""
    if kind not in get_args(PlotKind):
        raise ConfigError(f"unknown plot {kind!r}; choose from {', '.join(get_args(PlotKind))}")
    with canvas.house_style():
        figure = _frame(result, "Convergence" if kind == "convergence" else kind.upper())
        if kind == "convergence":
            _draw_convergence(figure, result)
        else:
            _draw_curve(figure.subplots(), result, kind.upper())
    return figure


def _frame(result: Result, name: str) -> Figure:
    facts = [
        f"{result.bits} bits",
        f"{result.method} method",
        f"{result.conversions:,} conversions",
    ]
    if result.simulated:
        facts.insert(0, "simulated part")
    if name == "INL":
        facts.append(f"{result.reference} reference")
    badge, colour = "", canvas.INK
    if result.verdict:
        # The whole run's verdict: a failed part's other curve may well be within its limit.
        badge, colour = f"verdict: {result.verdict}", _COLOURS[result.verdict]
    title = f"{name} of {result.device}"
    return canvas.new_figure(_HEIGHT_INCHES, title, "  ·  ".join(facts), badge, colour)


def _draw_curve(axes: Axes, result: Result, name: str) -> None:
    is_inl = name == "INL"
    curve = result.inl if is_inl else result.dnl
    sigma = result.inl_uncertainty if is_inl else result.dnl_uncertainty
    if not np.isfinite(curve).any():
        canvas.say_instead(axes, f"No curve: {result.fault or 'no edges were found'}")
        return
    codes, low, high = _envelope(curve, curve)
    # Down and up within each column, so the line covers every value that the column holds.
    zigzag = np.column_stack([low, high]).ravel()
    axes.plot(codes.repeat(2), zigzag, color=canvas.BLUE, linewidth=0.9, label=name, zorder=3)
    _, floor, ceiling = _envelope(curve - BAND_SIGMAS * sigma, curve + BAND_SIGMAS * sigma)
    band = f"±{BAND_SIGMAS}σ uncertainty"
    axes.fill_between(codes, floor, ceiling, color=canvas.PALE_BLUE, linewidth=0.9, label=band)
    bounds = _draw_limits(axes, result, is_inl)

    bottom, top = min([np.nanmin(low), *bounds]), max([np.nanmax(high), *bounds])
    span = max(top - bottom, 0.1)
    # A very wide band is cut off, so that it does not flatten the curve.
    bottom = np.fmin(bottom, np.clip(np.fmin.reduce(floor), bottom - span, None))
    top = np.fmax(top, np.clip(np.fmax.reduce(ceiling), None, top + span))
    size = len(curve)
    axes.set_ylim(bottom - 0.16 * span, top + 0.16 * span)
    axes.set_xlim(-0.01 * size, 1.01 * size)
    axes.set_xticks([*range(0, size, max(1, size // 8)), size - 1])
    axes.set(xlabel="code", ylabel=f"{name} (LSB)")
    _mark_worst(axes, result, name, curve, sigma)
    canvas.legend_above(axes)


def _envelope(lows: Floats, highs: Floats) -> tuple[Floats, Floats, Floats]:
    """Each column's middle code and extremes. Sampling instead would lose a one-code spike."""
    columns = min(_COLUMNS, len(lows))
    width = len(lows) // columns
    low = np.fmin.reduce(lows.reshape(columns, width), axis=1)
    high = np.fmax.reduce(highs.reshape(columns, width), axis=1)
    low[np.isinf(low)] = high[np.isinf(high)] = np.nan
    return np.arange(columns, dtype=np.float64) * width + (width - 1) / 2, low, high


def _draw_limits(axes: Axes, result: Result, is_inl: bool) -> list[float]:
    if not result.limits:
        return []
    limit = result.limits.inl if is_inl else result.limits.dnl
    bounds = list(limit or ())
    for bound in bounds:
        label = f"limit {describe_band(*bounds)}" if bound == bounds[0] else None
        axes.axhline(bound, color=canvas.RED, linewidth=1.1, dashes=(5, 3), label=label)
    if not is_inl and result.limits.no_missing_codes and MISSING_DNL not in bounds:
        axes.axhline(MISSING_DNL, color=canvas.RED, linestyle=":", label="missing code")
        bounds.append(MISSING_DNL)
    return bounds


def _mark_worst(axes: Axes, result: Result, name: str, curve: Floats, sigma: Floats) -> None:
    """Ring the code that decided the verdict, or without a limit the largest error."""
    kinds = ("INL",) if name == "INL" else ("DNL", "missing codes")
    checks = [
        check
        for check in result.checks
        if check.kind in kinds and 0 <= check.code < len(curve) and np.isfinite(curve[check.code])
    ]
    code, colour = int(np.argmax(np.where(np.isfinite(curve), np.abs(curve), -1))), canvas.INK
    if checks:
        worst = min(checks, key=lambda c: (c.verdict is Verdict.PASS, c.margin))
        code, colour = worst.code, _COLOURS[worst.verdict]
    point = (code, curve[code])
    axes.plot(*point, "o", color=colour, fillstyle="none", markersize=9, mew=1.6, zorder=4)
    leftward, upward = code > 0.6 * len(curve), curve[code] >= 0
    axes.annotate(
        f"worst: {value_at(curve, sigma, code)}",
        point,
        (-9 if leftward else 9, 6 if upward else -6),
        textcoords="offset points",
        ha="right" if leftward else "left",
        va="bottom" if upward else "top",
        color=colour,
        weight="bold",
        bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 1.5},
        zorder=5,
    )


def _draw_convergence(figure: Figure, result: Result) -> None:
    history = result.history
    known = np.flatnonzero(np.isfinite(history.uncertainty) & (history.uncertainty > 0))
    probed = np.flatnonzero(np.isfinite(history.innovation))
    known = _thin(known)
    conversions, uncertainty = history.conversions[known], history.uncertainty[known]
    if not len(known):
        # A histogram has error bars only once it is complete, so it gets a single point.
        final = result.inl_uncertainty
        final = final[np.isfinite(final) & (final > 0)]
        if not len(final):
            canvas.say_instead(figure.subplots(), "No edges were found, so nothing converged.")
            return
        conversions, uncertainty = np.array([result.conversions]), np.array([np.median(final)])
    panels = figure.subplots(
        2 if len(probed) else 1, sharex=True, squeeze=False, gridspec_kw={"hspace": 0.3}
    )[:, 0]
    upper, lower = panels[0], panels[-1]
    label = f"a typical edge's σ, {uncertainty[-1]:.2g} LSB at the end"
    upper.plot(conversions, uncertainty, color=canvas.BLUE, marker="o", markevery=[-1], label=label)
    upper.set(yscale="log", ylabel="uncertainty (LSB)")
    bottom, top = np.log10([uncertainty.min() / 1.1, uncertainty.max() * 1.1])
    upper.set_ylim(10 ** np.floor(bottom), 10 ** np.ceil(top))
    upper.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    upper.minorticks_off()
    canvas.legend_above(upper)
    if len(probed):
        _draw_innovations(lower, result, probed)
    lower.set(xlabel="conversions", xlim=(0, max(1, result.conversions) * 1.02))
    lower.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}"))


def _draw_innovations(axes: Axes, result: Result, probed: Ints) -> None:
    history = result.history
    for surprised, colour, label in (
        (False, canvas.BLUE, "measured minus predicted"),
        (True, canvas.AMBER, "too large for the model"),
    ):
        sweeps = _thin(probed[history.surprised[probed] == surprised])
        if len(sweeps):
            points = history.conversions[sweeps], history.innovation[sweeps]
            axes.plot(*points, ".", color=colour, markersize=5, label=label)
    # Linear near zero: the first sweeps may miss by hundreds of LSB, and the last by hundredths.
    if np.abs(history.innovation[probed]).max() > 5:
        axes.set_yscale("symlog", linthresh=1)
        axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set_ylabel("innovation (LSB)")
    canvas.legend_above(axes)


def _thin(sweeps: Ints) -> Ints:
    if len(sweeps) <= _MAX_POINTS:
        return sweeps
    return sweeps.take(np.linspace(0, len(sweeps) - 1, _MAX_POINTS, dtype=np.int64))
