"""Each loss against a slow, obvious NumPy version of its formula."""

import itertools

import numpy as np
import pytest
import torch
from scipy.signal import convolve2d

from texnets import losses
from texnets.errors import TexnetsError
from texnets.features import load_features
from texnets.losses.filter_bank import filter_responses, leung_malik
from texnets.losses.gram import gram
from texnets.losses.objective import LOSSES, content_tap, resolve_terms
from texnets.losses.spectrum import minimum_cut

random = np.random.default_rng(0)
A, B = random.random((2, 5, 6, 8))  # feature maps of a sample and of the exemplar
X, Y = random.random((2, 3, 12, 12))  # the pictures


def tensor(array):
    return torch.tensor(array.copy()[None], dtype=torch.float32)


def on_maps(kind, **options):
    return float(kind({"layer": tensor(B)}, **options)({"layer": tensor(A)}))


def on_pixels(kind, **options):
    return float(kind(tensor(Y), **options)(tensor(X)))


def products(first, second):
    return np.array([[(a * b).mean() for b in second] for a in first])


def relative(statistic):
    return ((statistic(A) - statistic(B)) ** 2).sum() / (statistic(B) ** 2).sum()


def projected(image, exemplar):
    ours, theirs = np.fft.fft2(image), np.fft.fft2(exemplar)
    match = (ours * theirs.conj()).sum(0)
    return np.fft.ifft2(match / abs(match) * theirs).real


def near(value):
    return pytest.approx(value, rel=1e-3)


def test_gram():
    assert on_maps(losses.GramLoss) == near(relative(lambda f: products(f, f)))
    assert on_maps(losses.GramLoss, root=True) == near(relative(lambda f: products(f, f)) ** 0.5)
    difference = 48 * (products(A, A) - products(B, B))
    assert on_maps(losses.GramLoss, normalisation="paper") == near((difference**2).sum() / (4 * 5**2 * 48**2))


def test_gram_gradient_and_precision():
    maps, weights = tensor(A).requires_grad_(), torch.rand(1, 5, 5)
    ours, plain = (torch.autograd.grad((g * weights).sum(), maps)[0] for g in (gram(maps), gram(maps, maps)))
    assert torch.allclose(ours, plain, atol=1e-6)
    with torch.autocast("cpu", torch.bfloat16):
        assert gram(torch.full((1, 2, 64, 64), 1000.0).half()).unique().tolist() == [near(1e6)]


def test_diagonal_and_pca_gram():
    assert on_maps(losses.DiagonalGramLoss) == near(relative(lambda f: np.diag(products(f, f))))
    axes = np.linalg.eigh(np.cov(B.reshape(5, -1)))[1][:, -2:]
    reduced = relative(lambda f: products(*[np.tensordot(axes.T, f, 1)] * 2))
    assert on_maps(losses.PCAGramLoss, components=2) == near(reduced)


def test_shifted_and_reflected_gram():
    across = [relative(lambda f, d=d: products(f[:, :, d:], f[:, :, :-d])) for d in (1, 3)]
    down = [relative(lambda f, d=d: products(f[:, d:], f[:, :-d])) for d in (1, 3)]
    assert on_maps(losses.ShiftedGramLoss, offsets=(1, 3, 99)) == near(np.mean(across + down))
    mirrored = [relative(lambda f, axis=axis: products(f, np.flip(f, axis))) for axis in (1, 2)]
    assert on_maps(losses.ReflectedGramLoss) == near(np.mean(mirrored))


def test_shifted_gram_on_principal_components_of_chosen_taps():
    mean, (variances, axes) = B.mean((1, 2), keepdims=True), np.linalg.eigh(np.cov(B.reshape(5, -1), bias=True))
    ours, theirs = (np.einsum("ck,chw->khw", axes[:, -2:], each - mean) for each in (A, B))
    shifted = [lambda f: products(f[:, :, 2:], f[:, :, :-2]), lambda f: products(f[:, 2:], f[:, :-2])]
    expected = np.mean([((each(ours) - each(theirs)) ** 2).sum() for each in shifted]) / (variances[-2:] ** 2).sum()
    loss = losses.ShiftedGramLoss({"fine": tensor(Y), "coarse": tensor(B)}, offsets=(2, 99), taps=(1,), components=2)
    assert float(loss({"fine": tensor(X), "coarse": tensor(A)})) == near(expected)


def test_a_paired_spectrum_projects_each_sample_on_its_own_crop():
    crops = torch.cat([tensor(X), tensor(Y)])
    loss = losses.SpectrumLoss(crops, paired=True)
    assert float(loss(crops.roll(3, 3))) < 1e-9 < 0.1 < float(loss(crops.flip(0)))


def test_shifted_gram_in_the_papers_scaling_is_equation_4_13():
    def sums(f, d):
        across, down = (f[:, :, d:], f[:, :, :-d]), (f[:, d:], f[:, :-d])
        return np.array([np.einsum("ihw,jhw->ij", *pair) for pair in (across, down)])

    expected = sum(((sums(A, d) - sums(B, d)) ** 2).sum() / 2 for d in (1, 3))
    assert on_maps(losses.ShiftedGramLoss, offsets=(1, 3), normalisation="paper") == near(expected)


@pytest.mark.parametrize("kind", [losses.GramLoss, losses.ShiftedGramLoss, losses.PCAGramLoss])
def test_each_layer_has_its_weight(kind):
    exemplar, sample = {"fine": tensor(B), "coarse": tensor(Y)}, {"fine": tensor(A), "coarse": tensor(X)}
    fine, coarse = (float(kind({layer: maps})(sample)) for layer, maps in exemplar.items())
    assert float(kind(exemplar, layer_weights=(3, 0.5))(sample)) == near((3 * fine + 0.5 * coarse) / 2)
    with pytest.raises(TexnetsError, match="each of fine, coarse"):
        kind(exemplar, layer_weights=(1,))


def test_the_content_layer_can_be_chosen():
    terms = resolve_terms({"content": {"layer": "relu1_2"}})
    features = load_features("vgg16", ["relu1_1"], content=content_tap(terms))
    loss, (ours, theirs) = losses.TextureLoss(tensor(Y), features, terms), (features(tensor(z)) for z in (X, Y))
    expected = losses.ContentLoss()(ours["relu1_2"], theirs["relu1_2"])
    assert float(loss(tensor(X), loss.describe_content(tensor(Y)))["content"]) == near(float(expected))
    with pytest.raises(TexnetsError, match="no tap at relu1_2"):
        losses.TextureLoss(tensor(Y), load_features("vgg16", ["relu1_1"]), terms)


def test_sliced_wasserstein():
    loss = losses.SlicedWassersteinLoss({"layer": tensor(B)})
    ours, theirs = (np.sort(loss.directions(0, 5).numpy() @ f.reshape(5, -1)) for f in (A, B))
    assert float(loss({"layer": tensor(A)})) == near(((ours - theirs) ** 2).mean() / (theirs**2).mean())


def test_content():
    assert float(losses.ContentLoss()(tensor(A), tensor(B))) == near(relative(lambda f: f))
    assert float(losses.ContentLoss(normalisation="paper")(tensor(A), tensor(B))) == near(((A - B) ** 2).sum() / 2)


def test_diversity_acts_only_on_collapse():
    loss = losses.DiversityLoss({"layer": tensor(B)})
    expected = -np.log(((0.1 * B) ** 2).mean() / B.var((1, 2)).mean())
    assert float(loss({"layer": torch.cat([tensor(A), tensor(A + 0.1 * B)])})) == near(expected)
    assert loss({"layer": torch.cat([tensor(A), tensor(B)])}) == 0


def test_total_variation_colour_and_covariance():
    steps = [
        (X[c, i, j + 1] - X[c, i, j]) ** 2 + (X[c, i + 1, j] - X[c, i, j]) ** 2 for c, i, j in np.ndindex(3, 11, 11)
    ]
    assert on_pixels(losses.TotalVariationLoss, exponent=1.5, normalisation="paper") == near(
        np.sum(np.power(steps, 0.75))
    )
    variance = Y.var((1, 2), ddof=1, keepdims=True) + 1e-4
    assert on_pixels(losses.MeanColourLoss) == near(((X - Y).mean((1, 2)) ** 2).mean() / variance.mean())
    x, y = ((image - Y.mean((1, 2), keepdims=True)) / variance**0.5 for image in (X, Y))
    assert on_pixels(losses.CovarianceLoss) == near(((products(x, x) - products(y, y)) ** 2).mean())


def test_spectrum():
    assert on_pixels(losses.SpectrumLoss, normalisation="paper") == near(((X - projected(X, Y)) ** 2).sum() / 2)
    assert losses.SpectrumLoss(tensor(Y))(tensor(np.roll(Y, (3, 5), (1, 2)))) < 1e-9


@pytest.mark.parametrize(("join", "window", "step"), [("none", 6, 6), ("average", 8, 4), ("gaussian", 8, 4)])
def test_windowed_spectrum(join, window, step):
    bell = np.exp(-((np.arange(window) - (window - 1) / 2) ** 2) / (2 * (window / 3) ** 2))
    taper = np.outer(bell, bell) if join == "gaussian" else np.ones((window, window))
    total, cover = np.zeros_like(X), np.zeros_like(X)
    for y, x in itertools.product((0, step), repeat=2):
        place = np.s_[:, y : y + window, x : x + window]
        total[place] += taper * projected(X[place] * taper, Y[place] * taper)
        cover[place] += taper**2
    value = on_pixels(losses.WindowedSpectrumLoss, join=join, window=window, normalisation="paper")
    assert value == near(((X - total / cover) ** 2).sum() / 2)


def test_the_spectrum_sees_every_crop():
    other = Y[::-1].transpose(0, 2, 1) ** 2
    crops = torch.cat([tensor(Y), tensor(other)])
    expected = ((X - (projected(X, Y) + projected(X, other)) / 2) ** 2).sum() / 2
    assert float(losses.SpectrumLoss(crops, normalisation="paper")(tensor(X))) == near(expected)
    assert float(losses.WindowedSpectrumLoss(crops, window=12, normalisation="paper")(tensor(X))) == near(expected)


def test_amplitude():
    def opponent(image):
        return np.tensordot(np.array([[1, 1, 1], [1, -1, 0], [1, 1, -2]]) / np.sqrt([[3], [2], [6]]), image, 1)

    ours, theirs = (abs(np.fft.fft2(opponent(image), norm="ortho")) for image in (X, Y))
    ours[:, 0, 0], theirs[:, 0, 0] = (12 * opponent(image).mean((1, 2)) for image in (X, Y))
    expected = ((ours - theirs) ** 2).mean((1, 2)) / (opponent(Y).var((1, 2), ddof=1) + 0.001)
    assert on_pixels(losses.AmplitudeLoss) == near(expected.mean())
    crops = torch.cat([tensor(X), tensor(Y)])
    paired = losses.AmplitudeLoss(crops, paired=True)
    assert paired(crops.roll(3, 2)) < 1e-9 < 0.01 < paired(crops.flip(0))


def test_windows_may_be_rectangles():
    joined = np.concatenate([projected(X[:, y : y + 4], Y[:, y : y + 4]) for y in (0, 4, 8)], 1)
    value = on_pixels(losses.WindowedSpectrumLoss, join="none", window="12x4", normalisation="paper")
    assert value == near(((X - joined) ** 2).sum() / 2)
    for given, read in (("64", 64), ("192x96", "192x96")):
        assert resolve_terms({"windowed_spectrum": {"window": given}})["windowed_spectrum"]["window"] == read
    with pytest.raises(TexnetsError, match="window"):
        resolve_terms({"windowed_spectrum": {"window": "0x96"}})


def test_fltbnk_normalises_the_pictures_and_their_responses():
    def responses(image):
        standard = (image - image.mean((1, 2), keepdims=True)) / (Y.var((1, 2)).mean() + 1e-4) ** 0.5
        raw = filter_responses(tensor(standard))[0].numpy()
        length = np.linalg.norm(raw, axis=1, keepdims=True)
        return raw * np.log(1 + length / 0.03) / length

    expected = ((responses(X) - responses(Y)) ** 2).mean() / ((responses(Y) ** 2).mean() + 1e-4)
    assert on_pixels(losses.FLTBNKLoss, tv=0, colour=0) == near(expected)
    assert losses.FLTBNKLoss(tensor(Y), tv=0, colour=0)(tensor(Y + 0.2)) < 1e-6


def test_windows_join_along_the_cheapest_cut():
    left, right = projected(X[:, :8, :8], Y[:, :8, :8]), projected(X[:, :8, 4:], Y[:, :8, 4:])
    error = ((left[..., 4:] - right[..., :4]) ** 2).sum(0)
    paths = [path for path in itertools.product(range(4), repeat=8) if np.abs(np.diff(path)).max() <= 1]
    best = min(paths, key=lambda path: error[range(8), path].sum())
    assert tuple(minimum_cut(error)) == best
    joined = np.stack([np.hstack([left[:, y, : 4 + x], right[:, y, x:]]) for y, x in enumerate(best)], 1)
    loss = losses.WindowedSpectrumLoss(tensor(Y[:, :8]), join="cut", window=8, normalisation="paper")
    assert float(loss(tensor(X[:, :8]))) == near(((X[:, :8] - joined) ** 2).sum() / 2)


def test_filter_bank_and_fltbnk():
    bank = leung_malik().numpy()
    assert np.allclose(np.abs(bank).sum((1, 2)), 1) and np.allclose(bank.sum((1, 2)), [0] * 44 + [1] * 4, atol=1e-5)

    def energy(image):
        return sum((convolve2d(channel, kernel) ** 2).sum() for channel in image for kernel in bank)

    expected = energy(X - Y) / energy(Y - Y.mean((1, 2), keepdims=True))
    assert on_pixels(losses.FilterBankLoss) == pytest.approx(expected, rel=0.01)
    parts = [on_pixels(kind) for kind in (losses.FilterBankLoss, losses.TotalVariationLoss, losses.MeanColourLoss)]
    assert on_pixels(losses.FLTBNKLoss, tv=2, colour=3, normalise=False) == near(np.dot(parts, [1, 2, 3]))
    direct = convolve2d(np.pad(X[0], 24, "symmetric"), bank[3, ::-1, ::-1], "valid")
    assert np.allclose(filter_responses(tensor(X))[0, 0, 3], direct, atol=1e-5)


@pytest.mark.parametrize("exemplar", [tensor(Y), torch.zeros(1, 3, 40, 40), torch.ones(1, 3, 9, 33)])
def test_the_joint_distance_weighs_every_term_and_stays_finite(exemplar):
    features, image = load_features("random-363", content=True), torch.rand(2, 3, 21, 18, requires_grad=True)
    once, twice = (losses.TextureLoss(exemplar, features, dict.fromkeys(LOSSES, weight)) for weight in (1, 2))
    content = once.describe_content(torch.rand(2, 3, 21, 18))
    terms = once(image, content)
    assert torch.allclose(torch.stack(list(twice(image, content).values())), 2 * torch.stack(list(terms.values())))
    assert list(terms) == list(LOSSES) and torch.autograd.grad(sum(terms.values()), image)[0].isfinite().all()


def test_grid():
    def pattern(image):
        return np.mean([np.var([each[y::8, x::8].mean() for y in range(8) for x in range(8)]) for each in image])

    sample, exemplar = np.random.default_rng(1).random((2, 3, 32, 40))
    divisor = pattern(exemplar) + 0.002 * exemplar.var()
    assert float(losses.GridLoss(tensor(exemplar))(tensor(sample))) == pytest.approx(pattern(sample) / divisor, 0.01)
    lined = tensor(sample + (np.arange(40) % 4 == 0))
    assert losses.GridLoss(lined)(lined) < 1 < 20 < losses.GridLoss(tensor(exemplar))(lined)
