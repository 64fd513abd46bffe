"""A comparison as a CSV and as one self-contained HTML page."""

import base64
import csv
import io
from collections.abc import Callable, Mapping
from html import escape
from pathlib import Path
from statistics import fmean, median
from typing import Any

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
            cells.append(f"<td{best}>{'–' if value is None else format(value, '.0f' if value >= 100 else '.3g')}</td>")
        lines.append(f"<tr><th>{escape(row['method'])}</th>{''.join(cells)}</tr>")
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _figure(path: Path, caption: str, note: str = "") -> str:
    data = base64.b64encode(path.read_bytes()).decode() if path.exists() else None
    kind = "png" if path.suffix == ".png" else "jpeg"
    picture = f'<img alt="{escape(caption)}" src="data:image/{kind};base64,{data}">' if data else ""
    return f"<figure>{picture}<figcaption>{escape(caption)}<small>{escape(note)}</small></figcaption></figure>"


def _summary(rows: list[Row], average: Callable[[list[float]], float]) -> list[Row]:
    summary = []
    for method in dict.fromkeys(row["method"] for row in rows):
        values = {key: [r[key] for r in rows if r["method"] == method and r.get(key) is not None] for key in COLUMNS}
        summary.append({"method": method} | {key: average(found) for key, found in values.items() if found})
    return summary


def _page(folder: Path, rows: list[Row], settings: Mapping[str, Any]) -> str:
    exemplars = list(dict.fromkeys(row["exemplar"] for row in rows))
    shown = escape(", ".join(f"{key} {value}" for key, value in settings.items()))
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><meta name="viewport" content="width=device-width">',
        f"<title>texnets comparison</title><style>{STYLE}</style><h1>texnets comparison</h1>",
        f"<p>Settings for every method: {shown}. A generator's figures are means over four seeds, a billion pixels",
        " from the origin, and the far view is one seed's.",
        " Green marks the best of a column; a dash, a figure that was not measured.</p>",
    ]
    counted = "1 exemplar" if len(exemplars) == 1 else f"{len(exemplars)} exemplars"
    for title, average in (("Medians", median), ("Means", fmean)):
        parts.append(f"<h2>{title} over {counted}</h2>{_table(_summary(rows, average))}")
    for name in exemplars:
        own = [row for row in rows if row["exemplar"] == name]
        figures = [_figure(folder / name / "exemplar.png", "exemplar")]
        figures += [_figure(folder / name / row["method"] / "sample.png", row["method"], row["note"]) for row in own]
        parts.append(f'<h2>{escape(name)}</h2><div class="pictures">{"".join(figures)}</div>')
        far = [_figure(folder / name / row["method"] / "far.jpg", row["method"], "from far") for row in own]
        parts.append(f'<div class="pictures">{"".join(far)}</div>{_table(own)}')
    legend = "".join(f"<dt>{heading}</dt><dd>{meaning}</dd>" for heading, meaning, _ in COLUMNS.values())
    return "".join([*parts, f"<h2>The columns</h2><dl>{legend}</dl></html>"])


def write_reports(folder: Path, rows: list[Row], settings: Mapping[str, Any]) -> list[Path]:
    text = io.StringIO()
    writer = csv.DictWriter(text, ["exemplar", "method", *COLUMNS, "note"])
    writer.writeheader()
    for row in rows:  # A spreadsheet would run a name that starts like a formula.
        writer.writerow(
            {k: f"'{v}" if isinstance(v, str) and v.startswith(tuple("=+-@")) else v for k, v in row.items()}
        )
    paths = [folder / "results.csv", folder / "report.html"]
    for path, content in zip(paths, (text.getvalue(), _page(folder, rows, settings))):
        write_bytes(path, content.encode(errors="replace"))
    return paths
