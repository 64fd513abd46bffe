"""The page and its requests. Each route reads its choices, calls the package, and answers."""

import json
import mimetypes
from pathlib import Path
from typing import Any, TypeVar

from flask import Blueprint, Flask, Response, current_app, request, send_file, url_for
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

import texnets
from texnets.data.exemplars import name_of
from texnets.errors import TexnetsError, explaining_memory
from texnets.export.page.browser import web_source
from texnets.files.reading import locate
from texnets.generators import GENERATORS
from texnets.sampling.map_files import file_name
from texnets.settings.schema import validate
from texnets.studio import previews
from texnets.studio.choices import Choices, Download, Look, Seamless, SetUp, Training
from texnets.studio.commands import command
from texnets.studio.downloads import bundled, download_command, make_download
from texnets.studio.guards import TOO_LARGE, UPLOAD_LIMIT, guard, token_of
from texnets.studio.jobs import MEMORY_CURE
from texnets.studio.notes import noting
from texnets.studio.studio import Studio
from texnets.training.models import defaults_of, method_of
from texnets.training.run_folder import RunFolder

api = Blueprint("api", __name__, url_prefix="/api")
Asked = TypeVar("Asked", bound=Choices)
Json = dict[str, Any]
THUMBNAIL_LIFE = 3600  # seconds


def create_app(studio: Studio, first_token: str = "") -> Flask:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say text/plain, which no browser runs as a module.
    app = Flask(__name__)
    app.extensions["studio"] = studio
    guard(app, token_of(studio.folder.root), first_token)
    app.register_blueprint(api)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    for mistake in (TexnetsError, OSError):
        app.register_error_handler(mistake, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    return app


def _studio() -> Studio:
    return current_app.extensions["studio"]


def _asked(kind: type[Asked]) -> Asked:
    if not isinstance(values := request.get_json(), dict):
        raise TexnetsError("the request is not a JSON object. Reload the page.")
    return validate(kind, values)


def _image(picture: previews.Encoded, notes: list[str] | None = None) -> Response:
    return Response(picture.content, mimetype=picture.mimetype, headers={"Texnets-Notes": json.dumps(notes or [])})


def _offer(path: Path) -> Json:
    return {
        "url": url_for("api.file", folder=path.parent.name, name=path.name, token=current_app.config["TOKEN"]),
        "name": path.name,
    }


@api.get("/library")
def library() -> Json:
    folder = _studio().folder
    methods = {name: method_of(name) for name in ("endless", "pyramid", *GENERATORS)}
    return {
        "folder": str(folder.root),
        "upload_limit": {"bytes": UPLOAD_LIMIT, "message": TOO_LARGE},
        "minutes": float(defaults_of("pyramid")["minutes"]),
        "sources": list(folder.sources()),
        "runs": list(folder.generators()),
        "saved": {name: RunFolder(path).generator.stat().st_mtime for name, path in folder.own_runs().items()},
        "models": {
            name: {"corrections": method.corrections, "needs_training": method.starts_from_noise}
            for name, method in methods.items()
        },
    }


@api.post("/sources")
def add_source() -> Json:
    uploads = [(file.filename or "", file.stream) for file in request.files.getlist("files")]
    with explaining_memory(MEMORY_CURE):
        return {"source": _studio().folder.add_source(uploads, previews.read_colour)}


@api.get("/photograph")
def photograph() -> Json:
    return previews.photograph(_studio().folder.source(request.args["source"]))


@api.get("/thumbnail")
def thumbnail() -> Response:
    """The browser may keep it, since a run's address says when that was saved."""
    folder, run = _studio().folder, request.args.get("run")
    path = RunFolder(Path(folder.generator(run))).sample if run else locate(folder.source(request.args["source"]))
    response = _image(previews.thumbnail(path, of_a_run=bool(run)))
    response.cache_control.max_age = THUMBNAIL_LIFE
    return response


@api.post("/paintings")
def add_painting() -> Json:
    return {"painting": _studio().folder.add_painting(request.get_data())}


@api.get("/painting")
def painting() -> Response:
    return Response(Path(_studio().folder.painting(request.args["name"])).read_bytes(), mimetype="image/png")


@api.post("/corrections")
def corrections() -> Json:
    with noting() as notes, explaining_memory(MEMORY_CURE):
        return previews.corrected(_studio().new_order(_asked(SetUp))) | {"notes": notes}


@api.post("/set-up")
def set_up() -> Json:
    return _studio().set_up(_asked(SetUp)).status()


@api.post("/set-up/command")
def set_up_command() -> Json:
    return {"command": _studio().new_order(_asked(SetUp)).command}


@api.post("/train")
def train() -> Json:
    return _studio().train(_asked(Training)).status()


@api.post("/train/command")
def train_command() -> Json:
    return {"command": _studio().further_order(_asked(Training)).command}


@api.get("/job")
def job() -> Json:
    latest = _studio().job
    return latest.status() if latest else {}


@api.post("/stop")
def stop() -> Json:
    if latest := _studio().job:
        latest.stop()
    return job()


@api.get("/run")
def run() -> Json:
    studio, name = _studio(), request.args["name"]
    facts, choices = previews.describe(studio.latest(name)), studio.set_up_of(name)
    return facts | {"name": name, "set_up": choices and choices.model_dump()}


@api.get("/labels")
def labels() -> Response:
    path = RunFolder(Path(_studio().folder.generator(request.args["run"]))).labels
    return Response(path.read_bytes(), mimetype="image/png")


@api.post("/look")
def look() -> Response:
    studio, choices = _studio(), _asked(Look)
    options = choices.options(studio.folder)
    with noting() as notes, explaining_memory(MEMORY_CURE):
        return _image(previews.sample(studio.latest(choices.run), options, choices.show), notes)


@api.get("/lighting")
def lighting() -> Json:
    return {"glsl": web_source("lighting.glsl")}


@api.post("/download")
def download() -> Json:
    with noting() as notes, explaining_memory(MEMORY_CURE):
        return _offer(make_download(_studio(), _asked(Download))) | {"notes": notes}


@api.post("/download/command")
def command_of_download() -> Json:
    return {"command": download_command(_studio(), _asked(Download))}


@api.post("/seamless")
def seamless() -> Json:
    folder, choices = _studio().folder, _asked(Seamless)
    source = folder.source(choices.source)
    name = f"{file_name(name_of(source))}-seamless"  # With no suffix, each map gets one that keeps its depth.
    out = folder.new_download() / name
    with noting() as notes, explaining_memory(MEMORY_CURE):
        files = texnets.seamless(source, out, axis=choices.axis)
        shown = previews.photograph(str(files[0]), previews.TILE_SIDE)
    equivalent = command("seamless", source, {"axis": choices.axis, "out": name})
    return shown | _offer(bundled(files, out)) | {"notes": notes, "command": equivalent}


@api.get("/files/<folder>/<name>")
def file(folder: str, name: str) -> ResponseReturnValue:
    """Always as an attachment: an exported page must not run with the studio's rights."""
    path = _studio().folder.download(folder, name)
    return send_file(path.absolute(), "application/octet-stream", as_attachment=True)
