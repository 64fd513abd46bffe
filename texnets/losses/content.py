"""The content loss (Gatys et al. 2016; Schreiber, section 4.1.2)."""

from torch import Tensor, nn

from texnets.losses.gram import TINY, Normalisation
from texnets.losses.registry import register_loss


@register_loss("content")
class ContentLoss(nn.Module):
    """‖F − P‖² between one layer's maps of the sample and of the content: over ‖P‖², or halved.

    `layer` chooses that layer (equation 4.8), in place of the loss network's usual one.
    """

    reads = "content"

    def __init__(self, *, layer: str | None = None, normalisation: Normalisation = "relative") -> None:
        super().__init__()
        self.layer, self.normalisation = layer, normalisation

    def forward(self, sample: Tensor, content: Tensor) -> Tensor:
        squares = (sample.float() - content.float()).square().sum()
        if self.normalisation == "paper":
            return squares / (2 * len(sample))
        return squares / (content.float().square().sum() + TINY)
