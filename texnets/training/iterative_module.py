"""The iterative method (Gatys et al. 2015) as a Lightning module."""

import itertools
import math
import time
from collections.abc import Iterable

import pytorch_lightning as pl
import torch
from pytorch_lightning.loggers import TensorBoardLogger
from torch import Tensor

from texnets.features import FeatureNetwork
from texnets.iterative.minimisers import minimise
from texnets.iterative.problem import Problem, enlarge
from texnets.iterative.stopping import has_flattened
from texnets.losses import TextureLoss
from texnets.losses.objective import fixed_terms
from texnets.progress import Report
from texnets.runtime import Runtime
from texnets.settings.schema import OptimizeConfig


class _Stop(Exception):
    """Ends a minimiser from inside an evaluation; the message is the reason."""


class IterativeModule(pl.LightningModule):
    """One batch is one scale, since SciPy's optimisers own their loop. A step is one evaluation.

    After `fit`, `image` is the best picture seen and `reason` says why the last scale stopped.
    """

    def __init__(
        self, config: OptimizeConfig, problem: Problem, features: FeatureNetwork | None, runtime: Runtime
    ) -> None:
        super().__init__()
        self.automatic_optimization = False
        self.config, self.problem, self.features, self.runtime = config, problem, features, runtime
        self.scales = problem.scales(config.scales)
        self.image, self.reason, self.diverged = problem.picture(problem.start), "", False
        self.step, self.seconds, self.stop_requested = 0, 0.0, False
        self.report: Report = lambda fraction, note: None

    def train_dataloader(self) -> Iterable[int]:
        return range(self.scales - 1, -1, -1)

    def val_dataloader(self) -> Iterable[int]:
        return range(1)

    def validation_step(self, batch: int) -> None:
        """The terms that need only the exemplar, of the picture so far."""
        terms = {name: term for name, term in fixed_terms(self.config.loss).items() if name != "content"}
        if terms and not self.diverged:
            loss = TextureLoss(self.problem.exemplar[None].to(self.device), self.features, terms)
            values = loss(self.image[None].to(self.device), tile=self.config.tile, seed=self.config.seed)
            self.log("val/loss", torch.stack(list(values.values())).sum(), batch_size=1)

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return []  # Each scale makes a minimiser of its own.

    def training_step(self, level: int) -> None:
        config, problem = self.config, self.problem.coarser(level)
        loss = TextureLoss(problem.exemplar[None].to(self.device), self.features, config.loss)
        content = (
            None
            if problem.content is None
            else loss.describe_content(problem.content[None].to(self.device), config.tile)
        )
        start = problem.start if level == self.scales - 1 else enlarge(self.image, problem.start, config.tile)
        # A scale costs four times the one before it, and gets that share of the time.
        before, after = ((4 ** (self.scales - n) - 1) / (4**self.scales - 1) for n in (level + 1, level))
        began = time.perf_counter() - self.seconds
        lowest: list[float] = []

        def evaluate(pixels: Tensor) -> tuple[float, Tensor]:
            pixels = pixels.detach().requires_grad_()
            image = problem.picture(pixels)
            terms = loss(image[None], content, tile=config.tile, seed=config.seed)
            # The clamp gives a stray pixel no gradient, so this term walks it back into range.
            total = torch.stack(list(terms.values())).sum() + (pixels - pixels.detach().clamp(0, 1)).square().mean()
            (gradient,), value = torch.autograd.grad(total, pixels), total.item()
            self.step, self.seconds = self.step + 1, time.perf_counter() - began
            if not (math.isfinite(value) and gradient.isfinite().all()):
                self.diverged = True
                names = [name for name, term in terms.items() if not term.isfinite()] or list(terms)
                raise _Stop(f"the {names[0]} term is not finite")
            if not lowest or value < lowest[-1]:
                self.image = image.detach().cpu()
            lowest.append(min([value, *lowest[-1:]]))
            for logger in self.loggers:  # `self.log` keeps one value a batch, and here that is a whole scale.
                logger.log_metrics({f"loss/{name}": term.item() for name, term in terms.items()}, self.step)
            by_steps = before + (after - before) * len(lowest) / (config.steps or math.inf)
            self.report(
                max(by_steps, self.seconds / 60 / (config.minutes or math.inf)),
                f"step {self.step}  loss {value:.3g}",
            )
            self._check(lowest, after)
            return value, gradient

        iterations = itertools.count(1)

        def iterated() -> None:
            if next(iterations) == config.iterations:
                raise _Stop("the iteration limit was reached")

        try:
            self.reason = minimise(config.optimizer, evaluate, start.to(self.device), config.lr, iterated)
        except _Stop as stop:
            self.reason = str(stop)
        if lowest:
            self.log("train/loss", lowest[-1], batch_size=1)
        if level == 0 or self.diverged or self.stop_requested:
            self.trainer.should_stop = True
            if level:
                self.image = self.problem.picture(enlarge(self.image, self.problem.start, config.tile))
            if isinstance(self.logger, TensorBoardLogger):
                self.logger.experiment.add_image("sample", self.image, self.step)

    def _check(self, lowest: list[float], time_share: float) -> None:
        config = self.config
        if self.stop_requested:
            raise _Stop("interrupted")
        if len(lowest) == config.steps:
            raise _Stop("the step limit was reached")
        if config.minutes and self.seconds >= 60 * config.minutes * time_share:
            raise _Stop("the time limit was reached")
        if has_flattened(lowest, config.stop_window, config.stop_slope):
            raise _Stop(f"the loss flattened (its slope fell under {config.stop_slope:g} of it a step)")
