import io
import logging
from urllib.parse import parse_qsl

import pytest
from flask.testing import FlaskClient

from texnets.settings.config_files import read_defaults
from texnets.studio.app import create_app
from texnets.studio.studio import Studio

CHEAP = {"features": "random-32"}


@pytest.fixture(autouse=True)
def as_under_the_command(caplog, monkeypatch):
    """Notes are logged, and training takes the cheapest loss network."""
    caplog.set_level(logging.INFO, "texnets")
    monkeypatch.setattr("texnets.training.models.read_defaults", lambda name: read_defaults(name) | CHEAP)


@pytest.fixture
def studio(tmp_path):
    with Studio.opened(tmp_path / "studio") as opened:
        yield opened


@pytest.fixture
def client(studio):
    app = create_app(studio)

    class WithToken(FlaskClient):
        def open(self, path, **options):
            address, _, query = path.partition("?")
            query = dict(parse_qsl(query)) | options.pop("query_string", {})
            return super().open(address, query_string={"token": app.config["TOKEN"]} | query, **options)

    return WithToken(app, app.response_class)


@pytest.fixture
def drop(client):
    def upload(files):
        return client.post("/api/files", data={"files": [(io.BytesIO(data), name) for name, data in files.items()]})

    return upload
