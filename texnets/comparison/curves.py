"""Quality against training time or a swept setting, as an SVG picture."""

from collections import defaultdict
from collections.abc import Sequence
from html import escape
from statistics import fmean
from typing import Any

WIDTH, HEIGHT, LEFT, BOTTOM, TOP, LEGEND = 760, 360, 60, 44, 12, 190  # px
TICKS = 5
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")  # after Okabe and Ito
Point = tuple[float, float]  # seconds of training or the number of a swept value, and the score


def mean_curves(rows: Sequence[dict[str, Any]]) -> dict[str, list[Point]]:
    """Each method's scores at its milestones, averaged over exemplars and seeds."""
    points: dict[str, dict[int, list[Point]]] = defaultdict(lambda: defaultdict(list))
    for row in rows:
        for milestone, seconds, score in row.get("curve") or []:
            points[row["method"]][milestone].append((seconds, score))
    curves = {}
    for method, milestones in points.items():
        trials = max(map(len, milestones.values()))  # A mean over only some of them would not be comparable.
        whole = [each for _, each in sorted(milestones.items()) if len(each) == trials]
        curves[method] = [(fmean(x for x, _ in each), fmean(y for _, y in each)) for each in whole]
    return curves


def swept_curves(summary: Sequence[dict[str, Any]], key: str, measure: str) -> tuple[dict[str, list[Point]], list[str]]:
    """A curve for each method at each value of any other swept keys; and the values of `key`, in their order."""
    swept = [row for row in summary if key in (row["point"] or ())]
    values, curves = list(dict.fromkeys(row["point"][key] for row in swept)), defaultdict(list)
    for row in (row for row in swept if row.get(measure) is not None):
        others = [value for other, value in row["point"].items() if other != key]
        curves[" ".join([row["family"], *others])].append((float(values.index(row["point"][key])), row[measure]))
    return curves, values


def plot(curves: dict[str, list[Point]], caption: str, labels: Sequence[str] = ()) -> str:
    """`labels` name the whole numbers along the bottom."""
    times, scores = zip(*(point for curve in curves.values() for point in curve))
    longest, low, high = max(*times, len(labels) - 1, 1e-3), 0.95 * min(scores), 1.05 * max(scores) + 1e-6
    right, floor = WIDTH - LEGEND, HEIGHT - BOTTOM

    def place(seconds: float, score: float) -> tuple[float, float]:
        return round(LEFT + (right - LEFT) * seconds / longest, 1), round(
            floor - (floor - TOP) * (score - low) / (high - low), 1
        )

    def text(x: float, y: float, words: str, anchor: str = "middle", colour: str = "#333") -> str:
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}" fill="{colour}">{escape(words)}</text>'

    parts = [text((LEFT + right) / 2, HEIGHT - 6, caption)]
    parts += [text(place(number, low)[0], floor + 18, label) for number, label in enumerate(labels)]
    for tick in range(TICKS + 1):
        seconds, score = longest * tick / TICKS, low + (high - low) * tick / TICKS
        x, y = place(seconds, score)
        parts += [f'<path d="M{LEFT} {y}H{right}" stroke="#ddd"/>', text(LEFT - 6, y + 4, f"{score:.3g}", "end")]
        parts += [] if labels else [text(x, floor + 18, f"{seconds:.3g}")]
    for number, (method, curve) in enumerate(curves.items()):
        colour, places = COLOURS[number % len(COLOURS)], [place(*point) for point in curve]
        line = " ".join(f"{x},{y}" for x, y in places)
        parts.append(f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts += [f'<circle cx="{x}" cy="{y}" r="3.5" fill="{colour}"/>' for x, y in places]
        parts.append(text(right + 16, TOP + 12 + 18 * number, method, "start", colour))
    frame = f'xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}"'
    content = '<rect width="100%" height="100%" fill="white"/>' + "".join(parts)
    return f'<svg {frame} font-family="sans-serif" font-size="13" role="img">{content}</svg>'
