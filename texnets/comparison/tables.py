"""A comparison's means, as a table for a terminal, for Markdown and for LaTeX."""

import re
from collections.abc import Callable
from statistics import fmean, stdev
from typing import Any

from texnets.metrics.appearance import MAPS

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
    "parameters": ("Parameters", "weights of the generator", False),
    "steps": ("Steps", "generator updates, or evaluations of the loss", False),
    "training_seconds": ("Training s", "time spent training", False),
    "sampling_seconds": ("Sampling s", "time to make one picture of the exemplar's size", True),
}
MATERIAL_COLUMNS = {
    **{f"{key}_dists": (f"{key.title()} DISTS", f"DISTS of the {key} map; lower is better", True) for key in MAPS},
    "lit_dists": ("Lit DISTS", "DISTS of the surface under a low light; lower is better", True),
    "normals_agreement": ("Normals", "correlation of the normals with the slope of the height", False),
    "exemplar_agreement": (
        "Exemplar's normals",
        "that correlation in the exemplar, which a sample should match",
        False,
    ),
}
LABELS = {"method": "Method", "model": "Model", "features": "Loss network", "changes": "Settings"}
SPREAD = "_spread"  # ends the key of a column's standard deviation between training seeds
# The columns of a table that must fit a page.
BRIEF = (
    "parameters",
    "steps",
    "training_seconds",
    "sampling_seconds",
    "dists",
    "gram_error",
    "spectrum_error",
    "autocorrelation_error",
    "patch_error",
    "lit_dists",
    "normals_agreement",
)
LATEX = {letter: "\\" + letter for letter in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "±": r"$\pm$",
    "–": "--",
}


def columns_of(rows: list[Row]) -> dict[str, tuple[str, str, bool]]:
    """`COLUMNS`, and those of a material that any of `rows` has."""
    return COLUMNS | {key: each for key, each in MATERIAL_COLUMNS.items() if any(key in row for row in rows)}


def summary_of(rows: list[Row], average: Callable[[list[float]], float]) -> list[Row]:
    """For each method: the `average` over exemplars with each training seed, and then the mean and spread of those."""
    summary = []
    for method in dict.fromkeys(row["method"] for row in rows):
        own = [row for row in rows if row["method"] == method]
        seeds = list(dict.fromkeys(row["seed"] for row in own))
        line: Row = {key: next((row[key] for row in own if row.get(key)), None) for key in (*LABELS, "family", "point")}
        line |= {"exemplars": len({row["exemplar"] for row in own}), "seeds": len(seeds)}
        for key in columns_of(rows):
            by_seed = [[row[key] for row in own if row["seed"] == seed and row.get(key) is not None] for seed in seeds]
            if averages := [average(values) for values in by_seed if values]:
                line |= {key: fmean(averages), key + SPREAD: stdev(averages) if len(averages) > 1 else None}
        summary.append(line)
    return summary


def figure(row: Row, key: str) -> str:
    """With any spread."""
    value, spread = row.get(key), row.get(key + SPREAD)
    text = "–" if value is None else format(value, ".0f" if value >= 100 else ".3g")
    return f"{text} ± {spread:.2g}" if spread else text


def _cells(summary: list[Row]) -> list[list[str]]:
    """The headings, and then each row, on one line."""
    columns = columns_of(summary)
    brief = [key for key in BRIEF if key in columns]
    rows = [[*LABELS.values(), *(columns[key][0] for key in brief)]]
    rows += [[*(row[key] or "–" for key in LABELS), *(figure(row, key) for key in brief)] for row in summary]
    return [["".join(each if each.isprintable() else "?" for each in cell) for cell in row] for row in rows]


def plain_table(summary: list[Row]) -> str:
    rows = _cells(summary)
    aligners = [str.ljust] * len(LABELS) + [str.rjust] * (len(rows[0]) - len(LABELS))
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(align(cell, width) for align, cell, width in zip(aligners, row, widths)) for row in rows)


def markdown_table(summary: list[Row]) -> str:
    heading, *rows = ([re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", cell) for cell in row] for row in _cells(summary))
    rule = ["---"] * len(LABELS) + ["---:"] * (len(heading) - len(LABELS))
    return "".join(f"| {' | '.join(row)} |\n" for row in (heading, rule, *rows))


def latex_table(summary: list[Row]) -> str:
    """It needs no package. A line begins with a group, or a name's [ or * would belong to the line break before it."""
    cells = _cells(summary)
    heading, *rows = ("{}" + " & ".join(cell.translate(str.maketrans(LATEX)) for cell in row) + r" \\" for row in cells)
    opening = rf"\begin{{tabular}}{{{'l' * len(LABELS)}{'r' * (len(cells[0]) - len(LABELS))}}}"
    return "\n".join([opening, r"\hline", heading, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])
