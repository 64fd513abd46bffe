"""A comparison as a CSV and as one self-contained HTML page."""

import base64
import csv
import io
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from statistics import fmean, median, stdev
from typing import Any

from texnets.comparison.curves import mean_curves, plot
from texnets.files.atomic import write_bytes

Row = dict[str, Any]
# key: (heading, meaning, whether the lowest value is the best)
COLUMNS = {
    "dists": ("DISTS", "perceptual distance to the exemplar; lower is better", True),
    "gram_error": ("Gram error", "relative error of VGG-19 Gram matrices; lower is better", True),
    "spectrum_error": ("Spectrum", "relative error of Fourier amplitudes; lower is better", True),
    "autocorrelation_error": ("Autocorr.", "relative error of the autocorrelation; lower is better", True),
    "texton_distance": ("Textons", "χ² between texton histograms; lower is better", True),
    "wavelet_scale": ("Wavelet", "mean Haar detail; a description, not a score", False),
    "copying": ("Copying", "best correlation of 64 px patches with the exemplar; 1 is a copy", False),
    "seam": ("Seam", "step across the wrap-around edge; near 1 only for tiles", False),
    "diversity": ("Diversity", "difference between seeds; 0 is collapse, 1 is unrelated", False),
    "far_dists": ("Far DISTS", "DISTS in the far view, at the sample's four corners; lower is better", True),
    "direction_error": ("Direction", "error in the directions of lines, in the far view; lower is better", True),
    "patch_error": ("Patch", "distance of far patches from the exemplar's; cut motifs raise it", True),
    "repetition": ("Repetition", "highest far autocorrelation peak; 1 is a repeated tile", False),
    "steps": ("Steps", "generator updates, or evaluations of the loss", False),
    "training_seconds": ("Training s", "time spent training", False),
    "sampling_seconds": ("Sampling s", "time to make one picture of the exemplar's size", True),
}
REPORTS = ("results.csv", "report.html", "summary.csv", "curves.svg")
SPREAD = "_spread"  # ends the key of a column's standard deviation between training seeds
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; color: #1c1c1c }
h2 { margin: 1.8em 0 .5em } .scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .35em .6em; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
th:first-child { text-align: left } .best { font-weight: 700; background: #e6f4ea }
.pictures { display: flex; flex-wrap: wrap; gap: 8px; margin-bottom: .6em }
figure { margin: 0; max-width: min-content } figcaption small { display: block; color: #666 }
dl { display: grid; grid-template-columns: max-content auto; gap: .1em 1em } dt { font-weight: 600 } dd { margin: 0 }
"""


def _table(rows: list[Row]) -> str:
    lines = ["<tr><th>Method</th>" + "".join(f"<th>{heading}</th>" for heading, _, _ in COLUMNS.values()) + "</tr>"]
    for row in rows:
        cells = []
        for key, (_, _, ranked) in COLUMNS.items():
            value, rivals = row.get(key), [other[key] for other in rows if other.get(key) is not None]
            best = ' class="best"' if ranked and len(rivals) > 1 and value == min(rivals) else ""
            spread = f" ± {row[key + SPREAD]:.2g}" if row.get(key + SPREAD) is not None else ""
            cells.append(
                f"<td{best}>{'–' if value is None else format(value, '.0f' if value >= 100 else '.3g')}{spread}</td>"
            )
        lines.append(f"<tr><th>{escape(row['method'])}</th>{''.join(cells)}</tr>")
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _figure(path: Path, caption: str, note: str = "") -> str:
    data = base64.b64encode(path.read_bytes()).decode() if path.exists() else None
    kind = "png" if path.suffix == ".png" else "jpeg"
    picture = f'<img alt="{escape(caption)}" src="data:image/{kind};base64,{data}">' if data else ""
    return f"<figure>{picture}<figcaption>{escape(caption)}<small>{escape(note)}</small></figcaption></figure>"


def _summary(rows: list[Row], average: Callable[[list[float]], float]) -> list[Row]:
    """For each method: the `average` over exemplars with each training seed, and then the mean and spread of those."""
    summary = []
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        seeds = list(dict.fromkeys(row["seed"] for row in own))
        line: Row = {"method": method, "exemplars": len({row["exemplar"] for row in own}), "seeds": len(seeds)}
        for key in COLUMNS:
            by_seed = [[row[key] for row in own if row["seed"] == seed and row.get(key) is not None] for seed in seeds]
            if averages := [average(values) for values in by_seed if values]:
                line |= {key: fmean(averages), key + SPREAD: stdev(averages) if len(averages) > 1 else None}
        summary.append(line)
    return summary


def _curves(rows: list[Row]) -> str:
    """The plot, or nothing if no method trained."""
    curves = mean_curves(rows)
    return plot(curves, COLUMNS[next(row["curve_of"] for row in rows if "curve_of" in row)][0]) if curves else ""


def _csv(rows: list[Row], columns: list[str]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns, extrasaction="ignore")
    writer.writeheader()
    for row in rows:  # A spreadsheet would run a name that starts like a formula.
        writer.writerow(
            {k: f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@")) else v for k, v in row.items()}
        )
    return text.getvalue()


def _page(folder: Path, rows: list[Row], settings: Mapping[str, Any]) -> str:
    exemplars = list(dict.fromkeys(row["exemplar"] for row in rows))
    listed = escape(", ".join(f"{key} {value}" for key, value in settings.items()))
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>texnets comparison</title><style>{STYLE}</style><h1>texnets comparison</h1>",
        f"<p>Settings for every method: {listed}. A generator's figures are means over four seeds, a billion pixels",
        " from the origin, and the far view is one seed's.",
        " Green marks the best of a column; a dash, a figure that was not measured, such as a far score of a picture",
        " too small to have one. After ± stands the standard deviation between training seeds.</p>",
    ]
    counted = "1 exemplar" if len(exemplars) == 1 else f"{len(exemplars)} exemplars"
    for title, average in (("Medians", median), ("Means", fmean)):
        parts.append(f"<h2>{title} over {counted}</h2>{_table(_summary(rows, average))}")
    if curves := _curves(rows):
        parts.append(f'<h2>Quality against training time</h2><div class="scroll">{curves}</div>')
    for name in exemplars:
        own = [row for row in rows if row["exemplar"] == name]
        shown = [
            next(row for row in own if row["method"] == method) for method in dict.fromkeys(r["method"] for r in own)
        ]
        figures = [_figure(folder / name / "exemplar.png", "exemplar")]
        figures += [_figure(row["folder"] / "sample.png", row["method"], row["note"]) for row in shown]
        parts.append(f'<h2>{escape(name)}</h2><div class="pictures">{"".join(figures)}</div>')
        far = [
            _figure(row["folder"] / "far.jpg", row["method"], "from far")
            for row in shown
            if (row["folder"] / "far.jpg").exists()
        ]
        parts.append(f'<div class="pictures">{"".join(far)}</div>{_table(_summary(own, fmean))}')
    legend = "".join(f"<dt>{heading}</dt><dd>{meaning}</dd>" for heading, meaning, _ in COLUMNS.values())
    return "".join([*parts, f"<h2>The columns</h2><dl>{legend}</dl></html>"])


def write_reports(folder: Path, rows: list[Row], settings: Mapping[str, Any]) -> list[Path]:
    """Write every trial's row, the report, each method's means and the plot. Returns the first two."""
    with_spreads = [key + ending for key in COLUMNS for ending in ("", SPREAD)]
    trials = _csv(rows, ["exemplar", "method", *COLUMNS, "note", "seed"])
    means = _csv(_summary(rows, fmean), ["method", "exemplars", "seeds", *with_spreads])
    for name, content in zip(REPORTS, (trials, _page(folder, rows, settings), means, _curves(rows))):
        if content:
            write_bytes(folder / name, content.encode(errors="replace"))
    return [folder / name for name in REPORTS[:2]]
