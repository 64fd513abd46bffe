"""The pictures of one iterative run, and the same problem at a coarser scale."""

import math
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from texnets.analysis.lighting import flatten
from texnets.data.exemplars import MIN_SIDE, read_exemplar
from texnets.data.painting import read_brightness
from texnets.errors import TexnetsError
from texnets.files.gamuts import Gamut, holding_all
from texnets.files.reading import ImageSource, read_image, read_raster
from texnets.iterative.starts import starting_image
from texnets.pictures import resize
from texnets.runtime import random_stream
from texnets.settings.parsing import parse_size
from texnets.settings.schema import WORKING_SIZE, OptimizeConfig

MAX_PIXELS = 2048 * 2048
ONE_SCALE = 512  # px; a larger picture is made coarse to fine
INPAINTING_SIZE = 2048  # px; the exemplar is the result too, so it is not shrunk to the usual working size
SHAPE_TOLERANCE = 0.02  # between the aspect ratios of a mask and its picture
TOUCHED, WHITE = 0.02, 0.5  # values of a mask from which a pixel is altered at all, and mostly replaced
SEAM_ROWS, SEAM_EXCESS = 4, 1.3  # a seam is a step this many times the largest in the rows on either side


@dataclass(frozen=True)
class Problem:
    """Each is (C, H, W). Where `mask` is 0, the result keeps `known`."""

    exemplar: Tensor
    start: Tensor
    content: Tensor | None = None
    mask: Tensor | None = None
    known: Tensor | None = None
    gamut: Gamut = "srgb"

    def coarser(self, level: int) -> "Problem":
        def halve(image: Tensor) -> Tensor:
            return resize(image, *(math.ceil(side / 2**level) for side in (image.shape[2], image.shape[1])))

        content, mask, known = (None if each is None else halve(each) for each in (self.content, self.mask, self.known))
        return Problem(halve(self.exemplar), halve(self.start), content, mask, known)

    def picture(self, pixels: Tensor) -> Tensor:
        image = pixels.clamp(0, 1)
        if self.mask is None or self.known is None:
            return image
        return self.known.to(image.device).lerp(image, self.mask.to(image.device))

    def scales(self, asked: int | None) -> int:
        wanted = asked or 1 + max(math.ceil(math.log2(max(self.start.shape[1:]) / ONE_SCALE)), 0)
        return min(wanted, 1 + int(math.log2(min(self.exemplar.shape[1:]) / MIN_SIDE)))


def enlarge(image: Tensor, like: Tensor, tile: bool) -> Tensor:
    """`image` at the size of `like`. A tile is scaled among copies of itself, which keeps it seamless."""
    height, width = like.shape[1:]
    if not tile:
        return resize(image, width, height)
    return resize(image.repeat(1, 3, 3), 3 * width, 3 * height)[:, height:-height, width:-width]


def read_problem(source: ImageSource, config: OptimizeConfig) -> Problem:
    """In the gamut that holds the colours of the exemplar and of any content picture."""
    gamut = holding_all({read_raster(each).encoding.gamut for each in (source, *filter(None, [config.content]))})
    return replace(_read_in(gamut, source, config), gamut=gamut)


def _read_in(gamut: Gamut, source: ImageSource, config: OptimizeConfig) -> Problem:
    size = parse_size(config.size) if config.size else None
    limit = config.exemplar_size or (INPAINTING_SIZE if config.mask and not config.content else WORKING_SIZE)
    mask = read_brightness(config.mask) if config.mask else None
    replaced = None if mask is None else mask[0] > 1 - TOUCHED
    exemplar = read_exemplar(source, limit, mask=None if config.content else replaced, gamut=gamut)
    if config.flatten:
        exemplar = flatten(exemplar)
    base = read_image(config.content, mask=replaced, gamut=gamut) if config.content else exemplar
    size = size or (base.shape[2], base.shape[1])
    if size[0] * size[1] > MAX_PIXELS:
        raise TexnetsError(
            f"{size[0]}x{size[1]} px is past optimize's limit of 2048x2048. Lower --size, or train a generator."
        )
    random = random_stream(config.seed, "start")
    if mask is not None:
        if abs(mask.shape[2] / mask.shape[1] / (base.shape[2] / base.shape[1]) - 1) > SHAPE_TOLERANCE:
            raise TexnetsError(f"the mask {config.mask} has another shape than the picture. Give it the same size.")
        if not config.content and size != (base.shape[2], base.shape[1]):
            raise TexnetsError("--mask fills a hole in the exemplar, at its size. Leave out --size.")
        mask, known = resize(mask, *size), resize(base, *size)
        if mask.max() < WHITE:
            raise TexnetsError(f"the mask {config.mask} has no white. Paint white where texture is wanted.")
        if config.tile and (_keeps_a_seam(known, mask) or _keeps_a_seam(known.mT, mask.mT)):
            raise TexnetsError(
                f"the result cannot tile: the picture's opposite borders do not match, and {config.mask} keeps them. "
                "Paint a band along the mask's borders white too, or leave out --tile."
            )
        exemplar = exemplar if config.content else _outside(exemplar, mask[0] > TOUCHED)
        start = starting_image(config.start or "noise", exemplar, size, config.start_scale, random)
        return Problem(exemplar, start, None, mask, known)
    content = resize(base, *size) if config.content else None
    if content is not None and not config.start:
        return Problem(exemplar, content, content)
    return Problem(
        exemplar, starting_image(config.start or "noise", exemplar, size, config.start_scale, random), content
    )


def _keeps_a_seam(known: Tensor, mask: Tensor) -> bool:
    """Whether the pixels that the mask keeps show a step where the last row meets the first."""
    kept = (mask[0, 0] < WHITE) & (mask[0, -1] < WHITE)
    rows = min(SEAM_ROWS, known.shape[1] // 2)
    if rows < 2 or not kept.any():
        return False
    steps = torch.cat([known[:, -rows:], known[:, :rows]], 1)[..., kept].diff(dim=1).abs().mean((0, 2))
    seam, beside = steps[rows - 1], torch.cat([steps[: rows - 1], steps[rows:]])
    return bool(seam > SEAM_EXCESS * beside.max() + 1 / 255)


def _outside(exemplar: Tensor, hole: Tensor) -> Tensor:
    """The largest rectangle clear of the hole, so that the damage does not count as texture."""
    heights, best = [0] * hole.shape[1], (0, 0, 0, 0, 0)
    for bottom, row in enumerate(hole.tolist(), 1):
        heights = [0 if inside else height + 1 for height, inside in zip(heights, row)]
        rising: list[tuple[int, int]] = []
        for right, height in enumerate([*heights, 0]):
            left = right
            while rising and rising[-1][1] >= height:
                left, tall = rising.pop()
                if min(tall, right - left) >= MIN_SIDE:
                    best = max(best, (tall * (right - left), bottom - tall, bottom, left, right))
            rising.append((left, height))
    if not best[0]:
        raise TexnetsError(
            f"the mask leaves no clear {MIN_SIDE} px square to learn from. "
            "Give the damaged picture as --content and a clean photograph as the exemplar."
        )
    return exemplar[:, best[1] : best[2], best[3] : best[4]]
