"""Four DRAW networks that make a tile's neighbours (Chandra et al.; Gregor et al. 2015)."""

from collections.abc import Sequence
from typing import Annotated

import pydantic
import torch
from torch import Tensor, nn

from texnets.errors import TexnetsError
from texnets.generators.network import Generator
from texnets.generators.registry import register_generator
from texnets.plane import WORD, Plane, Window, hash_grid
from texnets.runtime import send
from texnets.settings.schema import Whole, Width

DIRECTIONS = ((0, -1), (0, 1), (1, 0), (-1, 0))  # north, south, east and west, as (x, y)
STARTS = 16
MAX_REACH = 4096
LEAST_LOGIT = -15
ATTENTION_LIMIT = 4  # on the attention's place and logarithms, which otherwise run away early in training
READ_GAIN = 4  # brings a texture's contrast to about unit size
Small = Annotated[Whole, pydantic.Field(ge=2, le=64)]


def _bell(squares: Tensor) -> Tensor:
    """Normalised Gaussian weights, with the tails kept above the subnormal floats that slow a CPU."""
    return torch.softmax((squares.amin(-1, keepdim=True) - squares).clamp(min=LEAST_LOGIT), -1)


class Attention(nn.Module):
    """A grid of Gaussian filters whose place, spacing, blur and gain the decoder chooses."""

    def __init__(self, hidden: int, tile: int, glimpse: int) -> None:
        super().__init__()
        self.tile, self.glimpse, self.where = tile, glimpse, nn.Linear(hidden, 5)

    def forward(self, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        x, y, log_variance, log_stride, log_gain = (
            self.where(state).clamp(-ATTENTION_LIMIT, ATTENTION_LIMIT)[:, :, None, None, None].unbind(1)
        )
        grid = torch.arange(self.glimpse, device=state.device)[:, None] - (self.glimpse - 1) / 2
        pixels = torch.arange(self.tile, device=state.device) - (self.tile - 1) / 2
        spacing = log_stride.exp() * (self.tile - 1) / (self.glimpse - 1)
        across, down = (
            _bell((pixels - grid * spacing - centre * self.tile / 2) ** 2 / log_variance.exp()) for centre in (x, y)
        )
        return across, down, log_gain.exp()


class NeighbourVAE(nn.Module):
    """Reads the centre tile in glimpses and paints one neighbour, a latent sample at a time."""

    def __init__(self, tile: int, glimpse: int, hidden: int, latent: int) -> None:
        super().__init__()
        self.glimpse = glimpse
        self.encoder, self.decoder = nn.LSTMCell(6 * glimpse**2 + hidden, hidden), nn.LSTMCell(latent, hidden)
        self.read, self.write = Attention(hidden, tile, glimpse), Attention(hidden, tile, glimpse)
        self.posterior, self.paint = nn.Linear(hidden, 2 * latent), nn.Linear(hidden, 3 * glimpse**2)

    def forward(self, centre: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """(B, 3, T, T) and (B, looks, latent) standard normal, to the neighbour and its KL (equation 2)."""
        canvas, kl = torch.zeros_like(centre), centre.new_zeros(len(centre))
        encoded = decoded = (centre.new_zeros(len(centre), self.decoder.hidden_size),) * 2
        for draw in noise.unbind(1):
            across, down, gain = self.read(decoded[0])
            seen = gain * (down @ (READ_GAIN * torch.cat([centre - 0.5, centre - canvas.sigmoid()], 1)) @ across.mT)
            encoded = self.encoder(torch.cat([seen.flatten(1), decoded[0]], 1), encoded)
            mean, log_variance = self.posterior(encoded[0]).chunk(2, 1)
            kl = kl + (mean**2 + log_variance.exp() - log_variance - 1).sum(1) / 2
            decoded = self.decoder(mean + draw * (log_variance / 2).exp(), decoded)
            across, down, gain = self.write(decoded[0])
            canvas = canvas + down.mT @ self.paint(decoded[0]).view(-1, 3, self.glimpse, self.glimpse) @ across / gain
        return canvas.sigmoid(), kl


@register_generator("draw")
class DRAW(Generator):
    """Grows a picture outward from one of the exemplar's tiles, which lies in its middle.

    A tile off the two axes has two finished neighbours, and is the mean of what they propose.

    See Chandra et al. 2017, "Texture Synthesis with Recurrent Variational Auto-Encoder"

    Args:
        tile: The side of a tile in px.
        glimpse: The side of the attention window.
        hidden: The width of the recurrent layers.
        latent: The length of the latent code.
        looks: The number of glimpses that make a tile.

    Example:
        >>> network = DRAW(tile=28, hidden=256)
    """

    starts: Tensor
    one_piece = True
    chunk = MAX_REACH  # Every tile depends on those nearer the start, so pieces would repeat the work.

    def __init__(
        self,
        *,
        tile: Small = 28,
        glimpse: Small = 14,
        hidden: Width = 128,
        latent: Width = 16,
        looks: Small = 4,
    ) -> None:
        super().__init__()
        self.stride, self.fields, self.noise_shape = tile, [], (looks, latent)
        self.networks = nn.ModuleList(NeighbourVAE(tile, glimpse, hidden, latent) for _ in DIRECTIONS)
        self.register_buffer("starts", torch.full((STARTS, 3, tile, tile), 0.5))

    def forward(self, centre: Tensor, noise: Tensor) -> tuple[Tensor, Tensor]:
        """Noise (4, B, looks, latent) to the four neighbours (4, B, 3, T, T) and their KL terms (4, B)."""
        tiles, kls = zip(*(network(centre, each) for network, each in zip(self.networks, noise)))
        return torch.stack(tiles), torch.stack(kls)

    def check(self, plane: Plane, size: tuple[int, int], origin: tuple[int, int]) -> None:
        if plane.period or origin != (0, 0):
            raise TexnetsError("draw grows outward from one tile, so it has no --tile or --origin. Use endless.")
        if max(size) > MAX_REACH:
            raise TexnetsError(f"draw is limited to {MAX_REACH} px a side. Lower --size, or use endless.")

    def _grow(self, plane: Plane, columns: int, rows: int) -> Tensor:
        x, y = (torch.arange(count, device=self.device) - count // 2 for count in (columns, rows))
        words = hash_grid(plane.seed, 0, self.noise_shape[0] * self.noise_shape[1], x, y)
        uniform = (words // 256 + 0.5).div(WORD // 256).clamp(1e-6, 1 - 1e-6)
        noise = send(torch.special.ndtri(uniform.cpu()), self.device)  # MPS has no ndtri.
        noise = noise.permute(1, 2, 0).unflatten(2, self.noise_shape)
        tiles = self.starts.new_zeros(rows, columns, *self.starts.shape[1:])
        tiles[rows // 2, columns // 2] = self.starts[int(plane.seed) % STARTS]
        distance, parents = x.abs() + y.abs()[:, None], (x != 0).float() + (y != 0)[:, None]
        for ring in range(1, int(distance.max()) + 1):
            for network, (dx, dy) in zip(self.networks, DIRECTIONS):
                row, column = ((distance == ring) & (x * dx + y[:, None] * dy > 0)).nonzero(as_tuple=True)
                if len(row):
                    proposal, _ = network(tiles[row - dy, column - dx], noise[row, column])
                    tiles[row, column] += proposal / parents[row, column, None, None, None]
        return tiles.permute(2, 0, 3, 1, 4).flatten(3).flatten(1, 2)

    def draw(self, planes: Sequence[Plane], window: Window) -> Tensor:
        columns, rows = (-(-side // self.stride) for side in (window.width, window.height))
        return torch.stack([self._grow(plane, columns, rows)[:, : window.height, : window.width] for plane in planes])
