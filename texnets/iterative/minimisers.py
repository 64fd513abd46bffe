"""Optimisers over pixels. Each calls `evaluate` until that raises, or returns when it can do no more."""

import math
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

Evaluate = Callable[[Tensor], tuple[float, Tensor]]  # pixels to (loss, gradient)
Iterated = Callable[[], None]  # called after each iteration, which may have taken several evaluations
BLOW_UP = 100
PATIENCE = 10  # evaluations without a new best, which must be fewer than the stopping rule's window
RESTARTS = 8
HISTORY = 50
FIRST_STEP = 0.01  # the mean change of a pixel in the first step, halved at each restart
CAUTIOUS_STEP = 0.03  # the longest root-mean-square step after a restart
SCIPY_OPTIONS: dict[str, dict[str, float]] = {
    "cg": {"maxiter": 10**9},
    "l-bfgs-b": {"ftol": 0, "maxfun": 10**9},
    # TNC probes the curvature by finite differences. The probes must be large enough for fp32 to see,
    # and few enough in a row that the stopping rule does not take them for a flat loss.
    "tnc": {"ftol": 0, "xtol": 0, "maxfun": 10**9, "accuracy": 1e-5, "maxCGit": 5, "stepmx": 2},
}


def _lbfgs(evaluate: Evaluate, iterated: Iterated, start: Tensor) -> str:
    """No line search, so a step costs one evaluation. When lost, it restarts from the best point."""
    best, lowest = start, math.inf
    for restart in range(RESTARTS):
        pixels = best.clone().contiguous()
        optimizer = torch.optim.LBFGS([pixels], max_iter=1, history_size=HISTORY, tolerance_grad=0, tolerance_change=0)
        improved = 0
        for step in range(10**9):
            loss, gradient = evaluate(pixels)
            if loss < lowest:
                best, lowest, improved = pixels.clone(), loss, step
            if step:
                iterated()
            if loss > BLOW_UP * lowest or step - improved >= PATIENCE:
                break
            # torch's fixed thresholds assume gradients near 1, and its first step is too small for bf16 to see.
            pixels.grad = gradient.contiguous() * pixels.numel()
            first = FIRST_STEP / 2**restart * pixels.numel() / min(float(pixels.grad.abs().sum()) + 1e-12, 1)
            optimizer.param_groups[0]["lr"] = 1 if step else first
            before = pixels.clone()
            optimizer.step(lambda loss=loss: loss)
            # Near a flat start the curvature estimate overshoots.
            if restart and (length := float((pixels - before).square().mean().sqrt())) > CAUTIOUS_STEP:
                pixels.copy_(before.lerp(pixels, CAUTIOUS_STEP / length))
                optimizer.state[pixels]["t"] *= CAUTIOUS_STEP / length
            if torch.equal(before, pixels) or not pixels.isfinite().all():
                break
    return "L-BFGS stalled"


def _adam(evaluate: Evaluate, iterated: Iterated, start: Tensor, lr: float) -> str:
    pixels = start.clone()
    optimizer = torch.optim.Adam([pixels], lr, eps=1e-16)
    pixels.grad = evaluate(pixels)[1]
    while True:
        optimizer.step()
        pixels.grad = evaluate(pixels.clamp_(0, 1))[1]
        iterated()


def _scipy(evaluate: Evaluate, iterated: Iterated, start: Tensor, method: str) -> str:
    from scipy.optimize import Bounds, minimize

    def objective(flat: np.ndarray) -> tuple[float, np.ndarray]:
        loss, gradient = evaluate(torch.from_numpy(flat).float().view(start.shape).to(start.device))
        return loss * flat.size, gradient.flatten().cpu().double().numpy() * flat.size

    options = {"gtol": 0, **SCIPY_OPTIONS[method]}
    bounds = None if method == "cg" else Bounds(0, 1)
    flat = start.flatten().cpu().double().numpy()
    result = minimize(
        objective, flat, method=method, jac=True, bounds=bounds, options=options, callback=lambda _: iterated()
    )
    return f"{method.upper()} stalled ({str(result.message).strip(' .:')})"


def minimise(name: str, evaluate: Evaluate, start: Tensor, lr: float, iterated: Iterated = lambda: None) -> str:
    """Returns why the optimiser gave up."""
    if name == "lbfgs":
        return _lbfgs(evaluate, iterated, start)
    return _adam(evaluate, iterated, start, lr) if name == "adam" else _scipy(evaluate, iterated, start, name)
