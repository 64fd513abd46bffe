"""Pictures for the screen: of photographs, of their corrections, and of what a generator draws."""

import base64
import io
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import torch
from PIL import Image, ImageOps
from torch import Tensor

from texnets.data.listing import is_collection, list_pictures
from texnets.data.map_names import identify, looks_like_material
from texnets.data.pixel_art import is_pixel_art
from texnets.data.surface import Surface
from texnets.errors import TexnetsError
from texnets.export.maps import as_shown, map_pictures
from texnets.files.archives import Member
from texnets.files.encoding import is_cut_out
from texnets.files.reading import read_raster
from texnets.pictures import quantise, resize
from texnets.sampling.texture_generator import TextureGenerator
from texnets.settings.parsing import parse_scale, parse_size
from texnets.studio.training import Order
from texnets.training.models import method_of
from texnets.training.preview import LEFT_OUT
from texnets.training.resolving import resolve
from texnets.training.training_data import read_data, recognise_material

PHOTOGRAPH_SIDE = 1280  # px at most, as is the next
TILE_SIDE = 2048
THUMBNAIL_SIDE = 96
MOST_DRAWN = 8192  # of the plane, each way, for one look at it
MOST_SENT = 4096**2  # pixels
JPEG_QUALITY = 93
LIT_PANELS = (("colour",), ("normal",), ("occlusion", "roughness", "metalness"), ("emission",))


@dataclass(frozen=True)
class Encoded:
    content: bytes
    mimetype: str

    @classmethod
    def of(cls, picture: Image.Image, exact: bool = False) -> "Encoded":
        """JPEG, which is several times as quick, unless it must be `exact` or has alpha."""
        file = io.BytesIO()
        if exact or picture.mode == "RGBA":
            picture.save(file, "PNG", compress_level=1)
            return cls(file.getvalue(), "image/png")
        picture.save(file, "JPEG", quality=JPEG_QUALITY, subsampling=0)
        return cls(file.getvalue(), "image/jpeg")

    @property
    def url(self) -> str:
        return f"data:{self.mimetype};base64,{base64.b64encode(self.content).decode()}"


def _picture(image: Tensor, side: int | None = None) -> Image.Image:
    """(1, 3 or 4, H, W), with no side over `side`."""
    if side and (factor := side / max(image.shape[1:])) < 1:
        image = resize(image, *(max(round(length * factor), 1) for length in image.shape[:0:-1]))
    return Image.fromarray(quantise(image.expand(max(len(image), 3), -1, -1)))


def _colour_file(source: str) -> str | Path | Member:
    """The photograph itself, a material's colour map, or the first of several."""
    if not is_collection(source):
        return source
    pictures = list_pictures(source).pictures
    paths = list(pictures)
    return pictures[identify(paths, source).maps[0].path if looks_like_material(paths) else paths[0]]


def read_colour(source: str | Path) -> Tensor:
    """As a viewer shows it: in sRGB, and with the alpha of a cut-out."""
    raster = read_raster(_colour_file(str(source)))
    colour = raster.encoding.shown(raster.values).expand(3, -1, -1)
    return torch.cat([colour, raster.alpha]) if raster.alpha is not None and is_cut_out(raster.alpha) else colour


def photograph(source: str) -> dict[str, Any]:
    """Its own `size`, in which corners are given, and a `picture` that may be smaller."""
    colour = read_colour(source)
    is_art = is_pixel_art(colour[:3])
    return {
        "size": colour.shape[:0:-1],
        "pixel_art": is_art,
        "picture": Encoded.of(_picture(colour, PHOTOGRAPH_SIDE), is_art).url,
    }


def tile(path: Path) -> bytes:
    return Encoded.of(_picture(read_colour(path), TILE_SIDE)).content


def corrected(order: Order) -> dict[str, Any]:
    """The photograph as set-up would use it, with a tint on what is left out, and what each correction did."""
    config, dataset = read_data(resolve(recognise_material(order.settings, [order.source])), [order.source])
    analysis = method_of(config.model).exemplars(config, dataset).analyses[0]
    colour = dataset.encodings[0].shown(analysis.picture[:3])
    tinted = colour.lerp(torch.tensor(LEFT_OUT)[:, None, None], analysis.unusable * 0.5)
    tinted = (
        torch.cat([tinted, surface.pick(analysis.picture, "opacity")])
        if (surface := Surface.of(dataset)).has("opacity")
        else tinted
    )
    picture = Encoded.of(_picture(tinted, PHOTOGRAPH_SIDE), exact=dataset.palette is not None)
    return {"size": analysis.size, "picture": picture.url, "changes": analysis.changes}


def thumbnail(path: Path, of_a_run: bool) -> Encoded:
    """Of an example, or of the last sample in the top row of a run's picture."""
    with Image.open(path) as picture:
        side = min(*picture.size, 4 * THUMBNAIL_SIDE)
        part = picture.crop((picture.width - side, 0, picture.width, side)) if of_a_run else picture
        return Encoded.of(ImageOps.fit(part.convert("RGB"), (THUMBNAIL_SIDE, THUMBNAIL_SIDE)))


def sample(generator: TextureGenerator, options: dict[str, Any], show: int | str) -> Encoded:
    """One map, or the `LIT_PANELS` from top to bottom."""
    size, scale = parse_size(options["size"]), parse_scale(options.get("scale", 1))
    if max(size) / scale > MOST_DRAWN or math.prod(size) > MOST_SENT:
        raise TexnetsError("that is too large to show here. Choose a smaller size; Download still makes this one.")
    metadata = generator.metadata
    image, surface = as_shown(generator.sample_tensor(**options), metadata), Surface.of(metadata)
    pictures, side = map_pictures(metadata), TILE_SIDE if "guide" in options else None
    if isinstance(show, int) and show > 0:
        return Encoded.of(_picture(pictures[show].of(image)[:3], side), exact=bool(metadata.palette))
    opacity = ("opacity",) if surface.has("opacity") else ()
    panels = [_picture(surface.pick(image, "colour", *opacity), side)]
    panels += [_picture(surface.pick(image, *keys), side) for keys in LIT_PANELS[1:] if show == "lit"]
    sheet = Image.new(panels[0].mode, (panels[0].width, len(panels) * panels[0].height))
    for number, panel in enumerate(panels):
        sheet.paste(panel, (0, number * panel.height))
    return Encoded.of(sheet, exact=bool(metadata.palette))
