"""All that a tab shows, as JSON. The page keeps nothing else, so every tab and every reload sees the same."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from texnets.data.dataset import is_material
from texnets.errors import TexnetsError
from texnets.generators import GENERATORS
from texnets.sampling.generator_file import locate_generator
from texnets.studio.choices import Opened
from texnets.studio.downloads import download_of, seamless_of
from texnets.studio.guards import TOO_LARGE, UPLOAD_LIMIT
from texnets.studio.notes import for_the_page
from texnets.studio.runs import digest_of, model_of, version_of
from texnets.studio.studio import Studio
from texnets.studio.training import Order
from texnets.studio.views import describe
from texnets.training.models import method_of

Json = dict[str, Any]


def _attempt(command: Callable[[], str]) -> Json:
    """An action's command, or the reason why it cannot be taken now. So the page offers nothing that is refused."""
    try:
        return {"command": command(), "problem": ""}
    except TexnetsError as error:
        return {"command": "", "problem": for_the_page(str(error)) or str(error)}


def _library(studio: Studio) -> Json:
    runs = []
    for name, path in studio.folder.generators().items():
        origin, version = studio.origin(name), str(version_of(locate_generator(path)))
        runs.append({"name": name, "source": origin and origin.source, "model": model_of(path), "version": version})
    limit = {"bytes": UPLOAD_LIMIT, "message": TOO_LARGE}
    return {
        "folder": str(studio.folder.root),
        "upload_limit": limit,
        "sources": list(studio.folder.sources()),
        "runs": runs,
    }


def _photograph(studio: Studio, name: str, opened: Opened) -> Json:
    source, set_up = studio.folder.source(name), studio.set_up_of(name)
    method, methods = method_of(set_up.model), {model: method_of(model) for model in GENERATORS}
    material, seamless = False, seamless_of(source, set_up, opened.axis)
    with suppress(TexnetsError):  # The page shows why it cannot be read.
        material = is_material([source])
    return {
        "name": name,
        "digest": digest_of(source),
        "choices": set_up.model_dump(),
        "models": [
            model
            for model, each in methods.items()
            if model == set_up.model
            or ((each.learns_materials or not material) and (each.honours_ignore or not set_up.mask))
        ],
        "corrections": set_up.acting_corrections(),
        "is_network": method.starts_from_noise,
        "keeps_layouts": method.keeps_layouts,
        "takes_a_mask": method.honours_ignore,
        "set_up": _attempt(lambda: studio.new_order(name, set_up).command),
        "seamless": {
            "command": seamless.command,
            "job": next((job.id for job in reversed(studio.jobs.all) if job.key == seamless.command), None),
        },
    }


def _run(studio: Studio, name: str) -> Json:
    facts, view, origin = describe(studio.latest(name)), studio.view_of(name), studio.origin(name)

    def made_by() -> str:
        """Where the run is there already, this command leaves it as it is."""
        if not origin:
            return ""
        order = studio.new_order(origin.source, origin.set_up, steps=facts["steps"])
        return Order(order.source, order.settings, studio.folder.runs / name).command

    return facts | {
        "name": name,
        "view": view.model_dump(),
        "source": origin and origin.source,
        "set_up": origin and origin.set_up.model_dump(),
        "edited_since": bool(studio.edits_since(name)),
        "notes": studio.store.state.notes.get(name, []),
        "made_by": _attempt(made_by)["command"],
        "training": _attempt(lambda: studio.training_order(name).command),
        "download": _attempt(lambda: download_of(name, view, studio.folder).command),
    }


def page_state(studio: Studio, opened: Opened) -> Json:
    """A run that is open decides the photograph. One that is being set up is `awaited`, and has no facts yet."""
    jobs, making = [job.status() for job in studio.jobs.all], studio.jobs.making(opened.run or "")
    is_awaited, run, problem = bool(making and making.kind == "set-up" and not making.live), None, ""
    if opened.run and not is_awaited and (making or studio.folder.has_generator(opened.run)):
        try:
            run = _run(studio, opened.run)
        except TexnetsError as error:
            problem = for_the_page(str(error))
    source = run["source"] if run and not making else opened.source
    source = source if source in studio.folder.sources(source or "") else None
    return {
        "library": _library(studio),
        "jobs": jobs,
        "photograph": _photograph(studio, source, opened) if source else None,
        "run": run,
        "awaited": opened.run if is_awaited else None,
        "problem": problem,
    }
