"""The content loss (Gatys et al. 2016; Schreiber, section 4.1.2)."""

from torch import Tensor, nn

from texnets.losses.gram import TINY, Normalisation
from texnets.losses.registry import register_loss


@register_loss("content")
class ContentLoss(nn.Module):
    """‖F − P‖² between one layer's feature maps of the sample and of the content picture.

    See Gatys et al. 2015, https://arxiv.org/abs/1508.06576

    Args:
        layer: The tap to compare (Schreiber, equation 4.8), in place of the loss network's usual one.
        normalisation: "relative" divides by ‖P‖², and "paper" by 2.

    Example:
        >>> value = ContentLoss()(torch.rand(1, 8, 16, 16), torch.rand(1, 8, 16, 16))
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
