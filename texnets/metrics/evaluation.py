"""`texnets.evaluate`: every metric for a set of samples."""

import logging
from collections.abc import Sequence
from typing import Any

import torch
from PIL import Image
from torch import Tensor

from texnets import metrics
from texnets.data.exemplars import label_of, list_images, random_crops, shrink
from texnets.errors import TexnetsError, WeightsError, unknown
from texnets.features import CLASSIFIERS
from texnets.files.reading import ImageSource, check_is_a_source, read_image
from texnets.metrics.far_view import Builders, FarView, build_metrics
from texnets.metrics.sample_mean import centre
from texnets.metrics.scale import working_size
from texnets.progress import progress_bar
from texnets.runtime import choose_device, exact_arithmetic, random_stream
from texnets.settings.schema import SharedConfig, validate

log = logging.getLogger(__name__)
LARGEST = 1024  # px; a larger picture is measured on its middle
FID_CROPS, FID_SIDE = 256, 64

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


def _fid(network: str, exemplar: Tensor, samples: list[Tensor], device: torch.device) -> dict[str, float | None]:
    try:
        metric = metrics.FID(network).to(device if device.type != "mps" else "cpu")  # It sums in fp64.
    except WeightsError as error:
        log.warning("Skipped FID: %s", error)
        return {}
    for images, real in (([exemplar], True), (samples, False)):
        for crops in random_crops(images, FID_CROPS, FID_SIDE, random_stream("fid", real)).split(16):
            with exact_arithmetic(metric.device):
                metric.update(crops.to(metric.device), real)
    return {metric.label: float(metric.compute())}


def evaluate(
    exemplar: ImageSource,
    samples: ImageSource | Sequence[ImageSource],
    *,
    exemplar_size: int | None = None,
    fid: str | None = None,
    device: str = "auto",
    progress: bool = False,
) -> list[dict[str, Any]]:
    """One dict of metrics for each sample: a picture, a file, or each image in a folder.

    `diversity`, and the FID on the network that `fid` names, describe the whole set and repeat in each.
    """
    listed = list(samples) if isinstance(samples, Sequence) and not isinstance(samples, str) else [samples]
    sources: list[ImageSource] = []
    for source in listed:
        check_is_a_source(source)
        sources += [source] if isinstance(source, Image.Image) else list_images(source)
    if not sources:
        raise TexnetsError("there are no samples to evaluate. Give at least one picture.")
    if fid and fid not in CLASSIFIERS:
        raise unknown("FID network", fid, CLASSIFIERS)
    limit = validate(SharedConfig, {"exemplar_size": exemplar_size}).exemplar_size
    photograph = read_image(exemplar)
    middles = [centre(read_image(source), 256, 256).clone() for source in sources]  # names a broken file early
    reference = shrink(photograph, limit or working_size(photograph, middles), label_of(exemplar))
    with progress_bar("Evaluating", progress) as report:
        evaluator, rows = Evaluator(reference, device), list[dict[str, Any]]()
        for source in sources:
            sample = read_image(source)
            rows.append({"sample": label_of(source), **evaluator.scores(sample), **evaluator.far.scores(sample)})
            report(len(rows) / len(sources), "")
    shared = {
        "diversity": diversity(middles),
        **(_fid(fid, reference, middles, evaluator.device) if fid else {}),
    }
    return [row | shared for row in rows]
