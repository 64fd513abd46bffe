"""The page and its requests. Each route reads its choices, calls the package, and answers."""

import json
import mimetypes
from pathlib import Path
from typing import TypeVar

from flask import Blueprint, Flask, Response, current_app, request, send_file
from flask.typing import ResponseReturnValue
from werkzeug.exceptions import HTTPException

from texnets.errors import TexnetsError, explaining_memory
from texnets.export.page.browser import web_source
from texnets.files.reading import locate
from texnets.settings.schema import validate
from texnets.studio import previews
from texnets.studio.choices import Choices, Edit, Look, Opened, given
from texnets.studio.guards import guard, token_of
from texnets.studio.jobs import MEMORY_REMEDY
from texnets.studio.notes import for_the_page, notes_for_the_page, noting
from texnets.studio.page_state import Json, page_state
from texnets.studio.studio import Studio
from texnets.studio.views import sample_options
from texnets.training.run_folder import RunFolder

api = Blueprint("api", __name__, url_prefix="/api")
Asked = TypeVar("Asked", bound=Choices)
THUMBNAIL_LIFE = 3600  # seconds


def create_app(studio: Studio, first_token: str = "") -> Flask:
    mimetypes.add_type("text/javascript", ".js")  # Windows may say text/plain, which no browser runs as a module.
    app = Flask(__name__)
    app.extensions["studio"] = studio
    guard(app, token_of(studio.folder.root), first_token)
    app.register_blueprint(api)
    app.add_url_rule("/", "page", lambda: app.send_static_file("index.html"))
    for mistake in (TexnetsError, OSError):
        app.register_error_handler(mistake, lambda error: ({"error": for_the_page(str(error)) or str(error)}, 400))
    app.register_error_handler(HTTPException, lambda error: ({"error": error.description}, error.code))
    return app


def _studio() -> Studio:
    return current_app.extensions["studio"]


def _asked(kind: type[Asked]) -> Asked:
    if not isinstance(values := request.get_json(), dict):
        raise TexnetsError("the request is not a JSON object. Reload the page.")
    return validate(kind, values)


def _image(picture: previews.Encoded, notes: list[str] | None = None) -> Response:
    headers = {"Texnets-Notes": json.dumps(notes_for_the_page(notes or []))}
    return Response(picture.content, mimetype=picture.mimetype, headers=headers)


@api.post("/state")
def state() -> Json:
    return page_state(_studio(), _asked(Opened))


@api.get("/opened")
def last_opened() -> Json:
    return _studio().store.state.opened.model_dump()


@api.post("/opened")
def remember_opened() -> Json:
    _studio().store.change(opened=_asked(Opened))
    return {}


@api.post("/photograph")
def edit_photograph() -> Json:
    edit = _asked(Edit)
    _studio().edit_photograph(edit.name, edit.changes)
    return {}


@api.post("/view")
def edit_view() -> Json:
    edit = _asked(Edit)
    _studio().edit_view(edit.name, edit.changes)
    return {}


@api.post("/files")
def add_files() -> Json:
    uploads = [(file.filename or "", file.stream) for file in request.files.getlist("files")]
    with explaining_memory(MEMORY_REMEDY):
        return _studio().folder.add(uploads, previews.read_colour, as_one="as_one" in request.form)._asdict()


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


@api.get("/corrections")
def corrections() -> Json:
    studio, name = _studio(), request.args["source"]
    with noting() as notes, explaining_memory(MEMORY_REMEDY):
        order = studio.new_order(name, studio.set_up_of(name), steps=0)
        return previews.corrected(order) | {"notes": notes_for_the_page(notes)}


@api.post("/set-up")
def set_up() -> Json:
    opened = _asked(Opened)
    return _studio().set_up(opened.source or "", opened.run).status()


@api.post("/train")
def train() -> Json:
    return _studio().train(_asked(Opened).run or "").status()


@api.post("/download")
def download() -> Json:
    return _studio().download(_asked(Opened).run or "").status()


@api.post("/seamless")
def seamless() -> Json:
    opened = _asked(Opened)
    return _studio().seamless(opened.source or "", opened.axis).status()


@api.post("/jobs/<id>/stop")
def stop(id: str) -> Json:
    _studio().jobs.stop(id)
    return {}


@api.get("/labels")
def labels() -> Response:
    path = RunFolder(Path(_studio().folder.generator(request.args["run"]))).labels
    return Response(path.read_bytes(), mimetype="image/png")


@api.post("/look")
def look() -> Response:
    studio, window = _studio(), _asked(Look)
    generator, view = studio.latest(window.run), studio.view_of(window.run)
    options = sample_options(view, generator, studio.folder) | given(window.model_dump(exclude={"run"}))
    with noting() as notes, explaining_memory(MEMORY_REMEDY):
        return _image(previews.sample(generator, options, view.show), notes)


@api.get("/lighting")
def lighting() -> Json:
    return {"glsl": web_source("lighting.glsl")}


@api.get("/files/<folder>/<name>")
def file(folder: str, name: str) -> ResponseReturnValue:
    """Always as an attachment: an exported page must not run with the studio's rights."""
    path = _studio().folder.download(folder, name)
    return send_file(path.absolute(), "application/octet-stream", as_attachment=True)
