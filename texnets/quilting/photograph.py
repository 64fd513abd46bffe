"""The exemplar as a generator holds it: every pixel at its own depth, and a small copy split into bands."""

import torch
from torch import Tensor, nn

from texnets.analysis.descriptors import map_size
from texnets.pictures import blur
from texnets.quilting.layout import Pair
from texnets.quilting.survey import shrunk

BYTES = {8: 1, 16: 2, 32: 3}  # three bytes hold all that a float in [0, 1] has near 1


class Photograph(nn.Module):
    """`planes` (bytes, H, W) holds each channel's highest byte, then the lower bytes of the deep channels.

    `bands` (3 x C, h x w) is the exemplar shrunk `step` times, as three parts that add up to it: its
    detail, what lies between the two `blurs`, and the rest. `unusable` marks cells that no piece may show.
    """

    planes: Tensor
    unusable: Tensor
    bands: Tensor
    decoder: Tensor

    def __init__(
        self, size: Pair, bits: tuple[int, ...], step: int, blurs: list[float], wraps: tuple[bool, bool]
    ) -> None:
        super().__init__()
        self.wraps = wraps  # whether the blurs do
        self.size, self.step, self.blurs, self.channels = size, step, blurs, len(bits)
        self.lengths = [BYTES[each] for each in bits]
        # The channel of each plane, and how many bytes lie below it.
        self.places = [(channel, length - 1) for channel, length in enumerate(self.lengths)]
        self.places += [(channel, below) for channel, length in enumerate(self.lengths) for below in range(length - 1)]
        decoder = torch.zeros(self.channels, len(self.places))
        for plane, (channel, below) in enumerate(self.places):
            decoder[channel, plane] = 256**below / (256 ** self.lengths[channel] - 1)
        self.small_size = -(-size[0] // step), -(-size[1] // step)
        self.register_buffer("planes", torch.zeros(len(self.places), *size[::-1], dtype=torch.uint8))
        self.register_buffer("unusable", torch.zeros(map_size(size)[::-1], dtype=torch.uint8))
        self.register_buffer("decoder", decoder, persistent=False)
        self.register_buffer("bands", torch.zeros(3 * len(bits), self.small_size[0] * self.small_size[1]), False)

    def fill(self, picture: Tensor, unusable: Tensor) -> None:
        """Take (C, H, W) in [0, 1], and the share of each cell that must not be shown."""
        for plane, (channel, below) in enumerate(self.places):
            levels = (picture[channel].double().clamp(0, 1) * (256 ** self.lengths[channel] - 1)).round().int()
            self.planes[plane] = (levels >> 8 * below) & 255
        self.unusable.copy_((255 * unusable).ceil())
        self.refresh()

    def refresh(self) -> None:
        small = self.shrunk().float()
        middle, slow = (blur(small, sigma, self.wraps) for sigma in self.blurs)
        self.bands.copy_(torch.cat([small - middle, middle - slow, slow]).flatten(1))

    def shrunk(self) -> Tensor:
        """(C, h, w) in float64 on the CPU."""
        return torch.einsum("cp,phw->chw", self.decoder.cpu().double(), shrunk(self.planes.cpu(), self.step))

    def small(self) -> Tensor:
        """(C, h, w): the sum of the bands."""
        return self.bands.view(3, self.channels, *self.small_size[::-1]).sum(0)

    def picture(self) -> Tensor:
        """(C, H, W) in [0, 1]."""
        return self.decode(self.planes[None].float())[0]

    def decode(self, planes: Tensor) -> Tensor:
        """(B, C, H, W) in [0, 1] from (B, bytes, H, W), which may be mixtures."""
        if len(self.places) == self.channels:
            return planes / 255
        return (self.decoder @ planes.flatten(2)).unflatten(2, planes.shape[2:])
