"""The pictures of the one-texture models in docs/methods.md: an exemplar, and a sample after 300 steps.

python scripts/method_pictures.py DATA --runs FOLDER
"""

from figures import Study, run_sections
from PIL import Image
from texture_pictures import OUT, sheet

STEPS = 300


def models(study: Study) -> None:
    exemplar = Image.open(study.data / "exemplars/irregular/pebbles.png").convert("RGB")
    for model in ("pyramid", "ulyanov", "johnson", "sgan", "psgan", "endless"):
        sample = study.generator(model, exemplar, model=model, steps=STEPS).sample(
            (2 * exemplar.width, exemplar.height)
        )
        sheet({"pebbles": exemplar, model: sample}, exemplar.height).save(OUT / f"{model}.jpg", quality=85)


if __name__ == "__main__":
    run_sections(__doc__, (models,))
