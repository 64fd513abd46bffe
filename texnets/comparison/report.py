"""A comparison as CSV files, as tables and as one self-contained HTML page."""

import base64
import csv
import io
from collections.abc import Mapping
from html import escape
from pathlib import Path
from statistics import fmean, median
from typing import Any

from texnets.comparison.curves import mean_curves, plot, swept_curves
from texnets.comparison.tables import (
    COLUMNS,
    LABELS,
    SPREAD,
    Row,
    columns_of,
    figure,
    latex_table,
    markdown_table,
    summary_of,
)
from texnets.files.atomic import write_bytes

REPORTS = ("results.csv", "report.html", "summary.csv", "curves.svg", "table.md", "table.tex")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 1200px; margin: 2em auto; padding: 0 1em; color: #1c1c1c }
h2 { margin: 1.8em 0 .5em } .scroll { overflow-x: auto }
table { border-collapse: collapse; font-size: 13px; font-variant-numeric: tabular-nums }
th, td { padding: .35em .6em; text-align: right; border-bottom: 1px solid #ddd; white-space: nowrap }
th:first-child { text-align: left } .best { font-weight: 700; background: #e6f4ea }
.pictures { display: flex; flex-wrap: wrap; gap: 8px; margin-bottom: .6em }
figure { margin: 0; max-width: min-content } img { max-width: min(1200px, 95vw) }
figcaption small { display: block; color: #666 }
dl { display: grid; grid-template-columns: max-content auto; gap: .1em 1em } dt { font-weight: 600 } dd { margin: 0 }
h2 ~ svg { width: 49%; height: auto }
"""


def _table(rows: list[Row]) -> str:
    columns = columns_of(rows)
    headings = [*LABELS.values(), *(heading for heading, _, _ in columns.values())]
    lines = ["<tr>" + "".join(f"<th>{heading}</th>" for heading in headings) + "</tr>"]
    for row in rows:
        cells = [f"<td>{escape(row[key] or '–')}</td>" for key in list(LABELS)[1:]]
        for key, (_, _, ranked) in columns.items():
            value, rivals = row.get(key), [other[key] for other in rows if other.get(key) is not None]
            best = ' class="best"' if ranked and len(rivals) > 1 and value == min(rivals) else ""
            cells.append(f"<td{best}>{figure(row, key)}</td>")
        lines.append(f"<tr><th>{escape(row['method'])}</th>{''.join(cells)}</tr>")
    return f'<div class="scroll"><table>{"".join(lines)}</table></div>'


def _figure(path: Path, caption: str, note: str = "") -> str:
    data = base64.b64encode(path.read_bytes()).decode() if path.exists() else None
    kind = "png" if path.suffix == ".png" else "jpeg"
    picture = f'<img alt="{escape(caption)}" src="data:image/{kind};base64,{data}">' if data else ""
    return f"<figure>{picture}<figcaption>{escape(caption)}<small>{escape(note)}</small></figcaption></figure>"


def _curves(rows: list[Row]) -> str:
    """The plot, or nothing if no method trained."""
    curves = mean_curves(rows)
    measure = next((COLUMNS[row["curve_of"]][0] for row in rows if "curve_of" in row), "")
    return plot(curves, f"Seconds of training, against {measure}; lower is better") if curves else ""


def _sweeps(rows: list[Row]) -> str:
    """For each swept key, a plot of each measure."""
    summary, parts = summary_of(rows, fmean), []
    for key in dict.fromkeys(key for row in rows for key in row["point"]):
        parts.append(f"<h2>Against {escape(key)}</h2>")
        for measure, (heading, _, _) in columns_of(rows).items():
            curves, values = swept_curves(summary, key, measure)
            parts.append(plot(curves, f"{key}, against {heading}", values) if curves else "")
    return "".join(parts)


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
        parts.append(f"<h2>{title} over {counted}</h2>{_table(summary_of(rows, average))}")
    if curves := _curves(rows):
        parts.append(f'<h2>Quality against training time</h2><div class="scroll">{curves}</div>')
    parts.append(_sweeps(rows))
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
        parts.append(f'<div class="pictures">{"".join(far)}</div>{_table(summary_of(own, fmean))}')
    legend = "".join(f"<dt>{heading}</dt><dd>{meaning}</dd>" for heading, meaning, _ in columns_of(rows).values())
    return "".join([*parts, f"<h2>The columns</h2><dl>{legend}</dl></html>"])


def write_reports(folder: Path, rows: list[Row], settings: Mapping[str, Any]) -> list[Path]:
    """Write every trial's row, the report, each method's means, the plot and the tables. Returns the first two."""
    with_spreads = [key + ending for key in columns_of(rows) for ending in ("", SPREAD)]
    trials = _csv(rows, ["exemplar", "method", *columns_of(rows), "note", "seed", *list(LABELS)[1:]])
    summary = summary_of(rows, fmean)
    means = _csv(summary, ["method", "exemplars", "seeds", *with_spreads, *list(LABELS)[1:]])
    tables = markdown_table(summary), latex_table(summary)
    for name, content in zip(REPORTS, (trials, _page(folder, rows, settings), means, _curves(rows), *tables)):
        if content:
            write_bytes(folder / name, content.encode(errors="replace"))
    return [folder / name for name in REPORTS[:2]]
