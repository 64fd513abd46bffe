import os
import re
import shutil
import socket
from pathlib import Path

import pytest
from waitress.server import BaseWSGIServer

import texnets.studio
from texnets.errors import TexnetsError
from texnets.studio.app import create_app
from texnets.studio.folder import StudioFolder, plain_name
from texnets.studio.guards import token_of
from texnets.studio.server import claimed

STATIC = Path(texnets.studio.__file__).with_name("static")


def test_the_command_listens_on_loopback_and_prints_its_address(cli, monkeypatch):
    bound = []
    monkeypatch.setattr(BaseWSGIServer, "run", lambda server: bound.append(server.socket.getsockname()))
    monkeypatch.setattr("webbrowser.open", bound.append)
    code, out, _ = cli("studio", "--port", 0, "--no-browser")
    ((host, port),) = bound
    token = Path("texnets-studio/.token").read_text()
    assert (code, host, out) == (0, "127.0.0.1", f"http://127.0.0.1:{port}/?token={token}\n")


def test_a_port_or_a_folder_that_cannot_be_had_is_refused_with_the_remedy(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        code, _, error = cli("studio", "--port", taken.getsockname()[1])
    assert code == 2 and "in use" in error and "--port 0" in error
    assert cli("studio", "--port", 70000)[0] == 2
    with claimed(tmp_path / "busy"):
        code, _, error = cli("studio", "--port", 0, "--folder", tmp_path / "busy")
    assert code == 2 and "another texnets" in error and "--folder" in error


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.invalid"},
        {"Host": "localhost.other.invalid:8639", "Origin": "http://localhost.other.invalid:8639"},
        {"Origin": "http://other.invalid"},
        {"Origin": "http://localhost:3000"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_every_route_refuses_other_hosts_and_origins(client, headers):
    rules = [rule for rule in client.application.url_map.iter_rules() if rule.rule != "/"]
    assert len(rules) > 10
    for rule in rules:
        path, method = re.sub("<.*?>", "x", rule.rule), "POST" if "POST" in rule.methods else "GET"
        assert client.open(path, method=method, headers=headers).status_code == 403, path


def test_its_own_page_is_answered_and_cannot_be_framed(client):
    own = {"Host": "127.0.0.1:8639", "Origin": "http://127.0.0.1:8639", "Sec-Fetch-Site": "same-origin"}
    assert client.post("/api/jobs/x/stop", headers=own).status_code == 200
    assert client.get("/", headers={"Host": "other.invalid"}).status_code == 403
    with client.get("/", headers={"Sec-Fetch-Site": "cross-site"}) as followed_link:
        policy = followed_link.headers["Content-Security-Policy"]
        assert (
            followed_link.status_code == 200 and "default-src 'self'" in policy and "frame-ancestors 'none'" in policy
        )


def test_the_page_names_no_other_host_and_sets_no_markup():
    for path in (path for path in STATIC.iterdir() if path.suffix != ".svg"):
        assert not re.search(r"https?://|innerHTML|outerHTML|insertAdjacentHTML", path.read_text("utf-8")), path


def test_an_upload_over_the_stated_limit_is_refused(studio, client, drop, photo, monkeypatch):
    assert client.post("/api/state", json={}).json["library"]["upload_limit"]["bytes"] == 2**30
    monkeypatch.setattr("texnets.studio.guards.UPLOAD_LIMIT", 1000)
    answer = drop({"a.png": photo.read_bytes()})
    assert answer.status_code == 413 and "1 GiB" in answer.json["error"]
    assert not studio.folder.photographs.exists()


@pytest.mark.parametrize(
    ("name", "kept"),
    [
        ("../../up.png", "up.png"),
        ("C:\\Users\\me\\mur été.JPG", "mur été.JPG"),
        ("<b>$(x)`y`.png", "_b__(x)_y_.png"),
        ("--out.png", "out.png"),
        ("nul.png", "_nul.png"),
        ("..", "photograph"),
        ("я" * 200 + ".png", "я" * 75 + ".png"),
    ],
)
def test_an_uploads_name_holds_no_path_and_suits_any_system(name, kept):
    assert plain_name(name) == kept


def test_an_upload_lands_in_the_folder_and_replaces_nothing(studio, drop, photos):
    first, second = ((photos / name).read_bytes() for name in ("a.png", "b.png"))
    names = [drop({"../wall.png": content}).json["sources"][0] for content in (first, second, first)]
    assert names == ["wall.png", "wall-2.png", "wall.png"]
    assert drop({"Rock_1K_Color.png": first, "Rock_1K_Roughness.png": second}).json["sources"] == ["Rock_1K"]
    assert {path.name for path in studio.folder.photographs.iterdir()} == {"wall.png", "wall-2.png", "Rock_1K"}
    assert (studio.folder.photographs / "wall.png").read_bytes() == first


def test_no_name_and_no_link_leads_out_of_the_folder(studio, client, photo, trained, tmp_path):
    folder, outside = studio.folder, Path(shutil.copy(photo, tmp_path / "outside.png"))
    for inner in (folder.photographs / "set", folder.runs, folder.paintings):
        inner.mkdir(parents=True)
    for link in (folder.photographs / "link.png", folder.photographs / "set" / "a.png", folder.paintings / "link.png"):
        link.symlink_to(outside)
    (folder.runs / "link").symlink_to(trained("endless"))
    for name in (str(outside), "../../outside.png", "link.png", "set"):
        answers = [
            client.get("/api/photograph", query_string={"source": name}),
            client.get("/api/painting", query_string={"name": name}),
            client.post("/api/seamless", json={"source": name}),
            client.post("/api/set-up", json={"source": name}),
            client.post("/api/photograph", json={"name": "example:brick", "changes": {"mask": name}}),
        ]
        assert all(answer.json["error"].startswith("Unknown") for answer in answers), name
    for name in (str(trained("endless")), "link", ".."):
        assert client.post("/api/look", json={"run": name}).json["error"].startswith("Unknown run")
    assert client.get("/api/files/../outside.png").status_code in (400, 404)
    for settings in ({"out": "x"}, {"content": str(outside)}, {"corrections": {"overwrite": True}}):
        assert client.post("/api/photograph", json={"name": "example:brick", "changes": settings}).status_code == 400
    assert not studio.jobs.all


def test_a_folder_whose_parts_are_links_is_refused(tmp_path):
    (tmp_path / "runs").symlink_to(tmp_path.parent)
    with pytest.raises(TexnetsError, match="is a link"):
        StudioFolder(tmp_path)


def test_a_run_from_elsewhere_is_shown_but_its_photograph_is_not_read(studio, client, trained):
    shutil.copytree(trained("endless"), studio.folder.runs / "visitor")
    assert client.post("/api/state", json={"run": "visitor"}).json["run"]["set_up"] is None
    assert client.post("/api/look", json={"run": "visitor", "size": "32"}).mimetype == "image/jpeg"
    assert "not in the studio" in client.post("/api/train", json={"run": "visitor"}).json["error"]


@pytest.mark.parametrize("query", ["", "?token=", "?token=wrong", "?token=%C3%A9"])
def test_nothing_but_the_pages_own_code_is_served_without_the_token(client, query):
    stranger, app = client.application.test_client(), client.application
    rules = [rule for rule in app.url_map.iter_rules() if rule.endpoint != "static"]
    assert len(rules) > 10
    for rule in rules:
        method = "POST" if "POST" in rule.methods else "GET"
        assert stranger.open(rule.rule + query, method=method).status_code == 403


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_the_token_outlasts_a_restart_unless_others_could_read_it(tmp_path):
    with claimed(tmp_path / "studio") as folder:
        token = token_of(folder)
    assert token_of(folder) == token and not (folder.stat().st_mode | (folder / ".token").stat().st_mode) & 0o077
    (folder / ".token").chmod(0o644)
    assert token_of(folder) != token


def test_the_token_on_the_browsers_command_line_works_once(studio):
    browser = create_app(studio, "first").test_client()
    assert browser.get("/?token=first").location == f"/?token={token_of(studio.folder.root)}"
    assert browser.get("/?token=first").status_code == 403
