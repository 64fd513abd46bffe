"""The figures of docs/figures.md that `texnets compare` does not give.

    python scripts/measure_generator.py RUN_FOLDER [--fid NETWORK]

It sets a run's samples beside the exemplar's shuffled pixels, looks for a frame or a grid in them and,
for a material, compares the correlations between maps. With --fid it gives the FID of the run and of
an untrained generator.
"""

import argparse
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor

import texnets
from texnets import metrics
from texnets.data.exemplars import random_crops
from texnets.runtime import random_stream
from texnets.structure.lattice import find_lattice
from texnets.training import build_module


def shuffled(image: Tensor) -> Tensor:
    order = torch.randperm(image[0].numel(), generator=random_stream("shuffle"))
    return image.flatten(1)[:, order].view_as(image)


def frame_and_grid(generator: texnets.TextureGenerator, name: str | None) -> str:
    """What stays in place over many seeds, in shares of the pixels' standard deviation."""
    # A lattice lies alike under every seed. Moving the window averages it out, and keeps any grid in step.
    reach = 1 if generator.info["architecture"] == "draw" else 1000
    origins = (64 * torch.randint(reach, (64, 2), generator=random_stream("origins"))).tolist()
    samples = torch.stack([generator.sample_tensor(128, n, origin=at, texture=name) for n, at in enumerate(origins)])
    samples = samples - samples.mean((0, 2, 3), keepdim=True)
    samples = samples / samples.std()
    border = torch.ones(samples.shape[2:], dtype=torch.bool)
    border[8:-8, 8:-8] = False
    outer, inner = samples[..., border], samples[..., ~border]
    # The mean 8x8 block holds any pattern of period 2, 4 or 8.
    block = F.pixel_unshuffle(samples, 8).mean((0, 2, 3))
    return (
        f"border: mean off by {(outer.mean() - inner.mean()).abs():.1%}, spread {outer.std() / inner.std():.2f}x; "
        f"grid: {block.std():.1%}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path)
    parser.add_argument("--fid")
    arguments = parser.parse_args()
    trained, module = texnets.load(arguments.run), build_module(config=arguments.run / "config.yaml")
    untrained = texnets.TextureGenerator(module.artifact())
    textures = module.dataset.textures
    names = list(trained.network.textures) or [None]

    if arguments.fid:
        metric, count = metrics.FID(arguments.fid), 288 // len(textures)
        metric.reset_real_features = False
        for texture in textures:
            metric.update(random_crops(texture.images, count, 128, random_stream("real")), True)
        for label, generator in (("trained", trained), ("untrained", untrained)):
            for name in names:
                metric.update(torch.stack([generator.sample_tensor(128, n, texture=name) for n in range(count)]), False)
            print(f"{metric.label} {label}: {metric.compute():.1f}")
            metric.reset()
    elif module.dataset.maps:
        ours, theirs = (image.flatten(1).corrcoef() for image in (trained.sample_tensor(768), module.dataset.first))
        owner = torch.cat([torch.full((count,), n) for n, (_, _, count) in enumerate(module.dataset.maps)])
        varies = module.dataset.first.flatten(1).std(1) > 0.005
        across = (owner[:, None] != owner) & varies & varies[:, None]
        gaps = (ours - theirs)[across].abs()
        print(f"largest |r| {theirs[across].abs().max():.2f}; gap: mean {gaps.mean():.3f}, largest {gaps.max():.3f}")
    else:
        grams = [metrics.GramError(texture.images[0]) for texture in textures]
        for name, texture in zip(names, textures):
            exemplar = texture.images[0]
            size, textons = (exemplar.shape[2], exemplar.shape[1]), metrics.TextonDistance(exemplar)
            pictures = {
                label: each.sample_tensor(size, texture=name)
                for label, each in (("trained", trained), ("untrained", untrained))
            }
            for label, picture in (pictures | {"shuffled": shuffled(exemplar)}).items():
                errors = " ".join(f"{gram(picture):.3f}" for gram in grams)
                print(f"{texture.name} {label}: Gram error {errors}, texton distance {textons(picture):.3f}")
            print(f"  exemplar: {find_lattice(exemplar)}; sample: {find_lattice(pictures['trained'])}")
            print(f"  {frame_and_grid(trained, name)}")
        for share in (0, 0.25, 0.5, 0.75, 1) if len(textures) > 1 else ():
            picture = trained.sample_tensor(256, texture={names[0]: 1 - share, names[1]: share})
            print(
                f"{share:.0%} {names[1]} in {names[0]}: Gram error",
                *(f"{gram(picture):.3f}" for gram in grams[:2]),
            )


if __name__ == "__main__":
    main()
