"""How each generator is trained: its Lightning module, and its defaults over `TrainConfig`'s."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from texnets.generators import GENERATORS, network_class
from texnets.generators.pyramid import WIDTHS
from texnets.plugins import legacy
from texnets.settings.config_files import layer
from texnets.settings.schema import DEFAULT_MINUTES
from texnets.training.methods.draw import DRAWModule
from texnets.training.methods.endless import EndlessModule
from texnets.training.methods.feedforward import FeedForwardModule, UlyanovModule
from texnets.training.methods.multiclass import MulticlassModule
from texnets.training.methods.spatial_gan import PeriodicGANModule, SpatialGANModule
from texnets.training.module import GeneratorModule

Settings = dict[str, Any]


def _names(settings: Mapping[str, Any], dotted: str) -> bool:
    """Whether `settings` give a key, which may lie in a section."""
    section, _, key = dotted.partition(".")
    return key in (settings.get(section) or {}) if key else bool(settings.get(section))


@dataclass(frozen=True)
class Recipe:
    """A network has `defaults` for its residual pyramid, and `paper` for its paper's layers. Those are chosen by
    `generator.residual: null`, or by naming one of the `paper_options` that only they have. So a command or a
    config keeps its meaning, whatever the defaults become.

    `critic_options` maps the keys of `method` that are other names for options of `loss.adversarial`.

    A run's config.yaml holds every setting that its release knew. `earlier` gives those added since
    the values that such a run had in effect, so that it resumes as it began.
    """

    module: type[GeneratorModule]
    defaults: Settings
    paper: Settings = field(default_factory=dict)
    paper_options: Sequence[str] = ()
    critic_options: dict[str, str] = field(default_factory=dict)
    earlier: Settings = field(default_factory=dict)
    minutes: float = DEFAULT_MINUTES

    def means_paper(self, given: Mapping[str, Any]) -> bool:
        if _names(given, "generator.residual"):
            return bool(self.paper) and given["generator"]["residual"] is None
        return any(_names(given, key) for key in self.paper_options)

    def defaults_for(self, given: Mapping[str, Any]) -> Settings:
        return self.paper if self.means_paper(given) else self.defaults

    def renamed(self, given: Mapping[str, Any]) -> Settings:
        """`given`, with the critic's options under `loss.adversarial`."""
        method = dict(given.get("method") or {})
        critic = {new: method.pop(old) for old, new in self.critic_options.items() if old in method}
        return layer({"loss": {"adversarial": critic}}, {**given, "method": method}) if critic else dict(given)


ROOT_GRAM = {"gram": {"weight": 1, "root": True}}
# The objective and the schedule of every network, and of a generator from outside that has no `defaults` of its own.
NETWORK = {
    "loss": ROOT_GRAM | {"adversarial": 0.1, "whitened_gram": 0.2, "information": 0.5},
    "batch": 2,
    "beta1": 0.6,
    "weight_decay": 0.1,
    "average": 0.05,
}
PYRAMID = NETWORK | {"generator": {"residual": WIDTHS, "waves": 16}}
PAPER_FEED_FORWARD = {"loss": ROOT_GRAM | {"diversity": 0.1, "grid": 0.005}}

DISCRIMINATOR = {"weight": 1, "reads": "pixels", "objective": "logistic", "constraint": "spectral"}
DISCRIMINATOR |= {"optimizer": None, "lr": 0.003, "beta1": None}
PAPER_SGAN = {"loss": {"adversarial": DISCRIMINATOR}, "beta1": 0.5, "batch": 2, "crop": 96, "clip": None}
SGAN_OPTIONS = ["generator.noise", "generator.widths", "generator.kernel", "generator.transposed"]
SGAN_OPTIONS += ["method.widths", "method.norm", "method.init"]
SGAN_CRITIC = {"widths": "widths", "norm": "constraint", "lr": "lr", "weight": "weight", "init": "init"}

MULTICLASS = {
    "loss": {"gram": {"paired": True}, "whitened_gram": {"paired": True}, "information": {"paired": True}},
    "generator": {"conditioning": "features", "secondary": 96},
}
GROWN_CRITIC = {"weight": 0.15, "taps": tuple(range(1, 16)), "heads": (64,), "strides": (2,), "constraint": "spectral"}
GROWN_CRITIC |= {"widths": (64, 48, 32, 16, 8), "optimizer": "rmsprop"}
GROWN_MULTICLASS = {
    "loss": {
        "gram": {"weight": 1, "root": True, "paired": True},
        "amplitude": {"weight": 0.4, "paired": True},
        "adversarial": GROWN_CRITIC,
    },
    "generator": {"conditioning": "features", "modulated": True, "widths": (96, 96, 64, 40, 24), "secondary": 96},
    "batch": 4,
    "decay": 0.4,
}
MULTICLASS_OPTIONS = ["generator.modulated", "generator.noise", "generator.widths", "generator.detail"]
MULTICLASS_OPTIONS += ["method.stages", "method.fade", "method.patch", "method.widths"]
MULTICLASS_CRITIC = {"critic": "reads", "lipschitz": "constraint", "critic_steps": "steps"}
MULTICLASS_CRITIC |= {name: name for name in ("clipping", "penalty", "widths", "lr", "weight")}

HEALING_MINUTES = 0.5  # set-up gives nearly all of a quilt's quality
WITHOUT_GRID = {"loss": {"grid": 0}}
SCATTERED_PIECES = {"generator": {"pieces": "scattered"}}
RECIPES: dict[str, Recipe] = {
    "endless": Recipe(
        EndlessModule, {"loss": ROOT_GRAM, "beta1": 0.5}, earlier=SCATTERED_PIECES, minutes=HEALING_MINUTES
    ),
    "ulyanov": Recipe(
        UlyanovModule,
        PYRAMID,
        PAPER_FEED_FORWARD,
        ("generator.scales", "generator.width", "generator.noise"),
        earlier=WITHOUT_GRID,
    ),
    "johnson": Recipe(
        FeedForwardModule,
        PYRAMID,
        PAPER_FEED_FORWARD,
        ("generator.width", "generator.blocks", "generator.transposed", "generator.norm", "content"),
        earlier=WITHOUT_GRID,
    ),
    "sgan": Recipe(SpatialGANModule, PYRAMID, PAPER_SGAN, SGAN_OPTIONS, SGAN_CRITIC),
    "psgan": Recipe(
        PeriodicGANModule,
        PYRAMID,
        PAPER_SGAN | {"batch": 3},
        (*SGAN_OPTIONS, "generator.hidden", "generator.labelled", "generator.start"),
        SGAN_CRITIC,
    ),
    "multiclass": Recipe(
        MulticlassModule,
        layer(PYRAMID, MULTICLASS),
        GROWN_MULTICLASS,
        MULTICLASS_OPTIONS,
        MULTICLASS_CRITIC,
        {"loss": {"amplitude": 0}, "generator": {"modulated": False}, "method": {"critic": "pixels", "colour": False}},
    ),
    "draw": Recipe(DRAWModule, {"loss": {}, "optimizer": "adam", "lr": 0.002, "batch": 32, "clip": 5}),
}


def recipe_for(model: str, options: Mapping[str, Any]) -> Recipe:
    """The recipe of `model`, whose `generator` section is `options`."""
    kind = network_class(model, options)
    if model == "endless" and kind is not GENERATORS[model]:
        return legacy("module").RECIPE
    return RECIPES.get(model) or Recipe(FeedForwardModule, layer(NETWORK, kind.defaults))
