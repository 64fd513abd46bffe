"""`texnets.evaluate`: every metric for a set of samples."""

import logging
from collections.abc import Sequence
from statistics import fmean
from typing import Any

import torch
from PIL import Image
from torch import Tensor

from texnets import metrics
from texnets.data.dataset import Dataset, is_material, read_dataset
from texnets.data.exemplars import label_of, random_crops
from texnets.data.library import exemplars_in
from texnets.errors import TexnetsError, WeightsError, unknown
from texnets.features import CLASSIFIERS
from texnets.files.reading import ImageSource, check_is_a_source
from texnets.metrics.appearance import Appearance
from texnets.metrics.far_view import Builders, FarView, build_metrics
from texnets.metrics.materials import material_scores
from texnets.metrics.sample_mean import centre
from texnets.metrics.scale import OWN_PIXELS, working_size
from texnets.progress import progress_bar
from texnets.runtime import choose_device, exact_arithmetic, random_stream
from texnets.settings.schema import TrainConfig, validate

log = logging.getLogger(__name__)
LARGEST = 1024  # px; a larger picture is measured on its middle
FID_CROPS, FID_SIDE = 256, 64
MOST_REFERENCES = 8  # photographs of an exemplar that each sample is scored against

METRICS: Builders = {
    "gram_error": lambda exemplar: metrics.GramError(centre(exemplar, LARGEST, LARGEST)),
    "dists": metrics.DISTS,
    "spectrum_error": metrics.SpectrumError,
    "autocorrelation_error": metrics.AutocorrelationError,
    "wavelet_scale": lambda exemplar: metrics.WaveletScale(),
    "texton_distance": lambda exemplar: metrics.TextonDistance(centre(exemplar, LARGEST, LARGEST)),
    "copying": metrics.Copying,
    "seam": lambda exemplar: metrics.SeamStrength(),
}


class Evaluator:
    """The metrics for one exemplar, built once. One whose weights are missing gives None."""

    def __init__(self, exemplar: Tensor, device: str = "auto") -> None:
        self.device = choose_device(device)
        self.metrics, self.far = build_metrics(METRICS, exemplar, self.device), FarView(exemplar, device)

    @torch.no_grad()
    def score(self, name: str, sample: Tensor) -> float:
        seen = sample if name == "seam" else centre(sample, LARGEST, LARGEST).to(self.device)
        return float(self.metrics[name].score(seen))

    def scores(self, sample: Tensor) -> dict[str, float | None]:
        with exact_arithmetic(self.device):
            return {name: self.score(name, sample) if name in self.metrics else None for name in METRICS}


def diversity(samples: Sequence[Tensor]) -> float | None:
    if len(samples) < 2:
        return None
    size = [min(sample.shape[axis] for sample in samples) for axis in (1, 2)]
    return float(metrics.Diversity()(torch.stack([centre(sample, *size) for sample in samples])))


def _fid(network: str, exemplars: list[Tensor], samples: list[Tensor], device: torch.device) -> dict[str, float | None]:
    try:
        metric = metrics.FID(network).to(device if device.type != "mps" else "cpu")  # It sums in fp64.
    except WeightsError as error:
        log.warning("Skipped FID: %s", error)
        return {}
    for images, real in ((exemplars, True), (samples, False)):
        for crops in random_crops(images, FID_CROPS, FID_SIDE, random_stream("fid", real)).split(16):
            with exact_arithmetic(metric.device):
                metric.update(crops.to(metric.device), real)
    return {metric.label: float(metric.compute())}


def _listed(sources: ImageSource | Sequence[ImageSource], what: str) -> list[ImageSource]:
    listed = list(sources) if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    if not listed:
        raise TexnetsError(f"there are no {what} to evaluate. Give at least one picture.")
    for source in listed:
        check_is_a_source(source)
    return listed


def _references(exemplars: list[ImageSource], config: TrainConfig, middles: list[Tensor]) -> list[Appearance]:
    """The exemplar's photographs, read as training reads them, at the scale that the samples' `middles` show."""

    def read(limit: int) -> Dataset:
        options: dict[str, Any] = {key: getattr(config, key) for key in ("material", "corners", "ignore")}
        return read_dataset(exemplars, limit, one_scale="all", **options)

    dataset = read(config.exemplar_size or OWN_PIXELS)
    if not config.exemplar_size and (limit := working_size(dataset.first[:3], middles)) != OWN_PIXELS:
        dataset = read(limit)
    first, (height, width), images = dataset.textures[0], dataset.first.shape[1:], dataset.images
    if first.original_size != (width, height):
        message = "Scaled %s from %dx%d to %dx%d px; --exemplar-size changes that."
        log.info(message, first.name, *first.original_size, width, height)
    chosen = images[:: -(-len(images) // MOST_REFERENCES)]
    if len(images) > 1:
        log.info("Each score is the mean over %d of the exemplar's %d photographs.", len(chosen), len(images))
    return [Appearance.of(image, dataset) for image in chosen]


def _mean(values: list[float | None]) -> float | None:
    return None if None in values else fmean(value or 0 for value in values)


def evaluate(
    exemplar: ImageSource | Sequence[ImageSource],
    samples: ImageSource | Sequence[ImageSource],
    *,
    exemplar_size: int | None = None,
    fid: str | None = None,
    device: str = "auto",
    progress: bool = False,
    material: bool | None = None,
    corners: str | None = None,
    ignore: str | None = None,
) -> list[dict[str, Any]]:
    """Score samples against their exemplar, with the metrics of docs/evaluation.md.

    Args:
        exemplar: Whatever `train` takes: a photograph, several of one texture, or a material's folder or zip.
        samples: Pictures, files, or folders or zips of them. For a material, each set of maps is one sample.
        exemplar_size: The size that training worked at. By default it is guessed from the samples.
        fid: The network on which to compute the whole set's FID, such as "inception_v3".
        device: "auto", "cpu", "cuda" or "mps".
        progress: Whether to show a progress bar.
        material: Whether the exemplar is a set of maps. By default its files' names decide.
        corners: The part of the photograph that training used, as in `train`.
        ignore: The mask that training used, as in `train`.

    Returns:
        A dict of metrics for each sample. `diversity` and the FID describe the whole set, and repeat in each.

    Example:
        >>> texnets.evaluate("bark.jpg", ["sample1.png", "sample2.png"])[0]["dists"]
    """
    exemplars, sources = _listed(exemplar, "exemplars"), list[ImageSource]()
    settings = {"exemplar_size": exemplar_size, "corners": corners, "ignore": ignore}
    config = validate(TrainConfig, settings | {"material": is_material(exemplars) if material is None else material})
    for source in _listed(samples, "samples"):
        is_picture = isinstance(source, Image.Image)
        sources += [source] if is_picture else [each.source for each in exemplars_in(source, config.material)]  # type: ignore[arg-type]
    if fid and fid not in CLASSIFIERS:
        raise unknown("FID network", fid, CLASSIFIERS)
    middles = [centre(Appearance.read(source).colour, 256, 256).clone() for source in sources]  # names a broken file
    references, found = _references(exemplars, config, middles), [list[dict[str, float | None]]() for _ in sources]
    with progress_bar("Evaluating", progress) as report:
        for reference in references:
            evaluator = Evaluator(reference.colour, device)
            for source, scores in zip(sources, found):
                sample = Appearance.read(source)
                of_colour = evaluator.scores(sample.colour) | evaluator.far.scores(sample.colour)
                scores.append(of_colour | material_scores(reference, sample, evaluator.device))
                report(sum(map(len, found)) / (len(sources) * len(references)), "")
    shared = {"diversity": diversity(middles)}
    shared |= _fid(fid, [each.colour for each in references], middles, evaluator.device) if fid else {}
    return [
        {"sample": label_of(source), **{key: _mean([each[key] for each in scores]) for key in scores[0]}, **shared}
        for source, scores in zip(sources, found)
    ]
