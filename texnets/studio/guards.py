"""Who may ask: the studio's own page, under a loopback name and with its owner's token."""

import os
import re
import secrets
import sys
from pathlib import Path

from flask import Flask, Response, abort, current_app, redirect, request, url_for
from werkzeug import Response as BaseResponse

UPLOAD_LIMIT = 2**30  # bytes of one request
TOO_LARGE = "an upload is limited to 1 GiB. Drop only the maps that you need."
LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)  # any port, as a tunnel changes it
TOKEN_FILE = ".token"
POLICY = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def token_of(folder: Path) -> str:
    """The secret of the studio in `folder`, in a file that only its owner can read. It outlasts a restart."""
    path = folder / TOKEN_FILE
    status = path.stat() if path.is_file() else None
    is_private = status and (sys.platform == "win32" or (status.st_uid == os.getuid() and not status.st_mode & 0o077))
    if is_private and (kept := re.fullmatch(rb"[0-9a-f]{48}", path.read_bytes())):
        return kept[0].decode()
    folder.mkdir(0o700, parents=True, exist_ok=True)
    path.unlink(missing_ok=True)
    with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(token := secrets.token_hex(24))
    return token


def _is_given(token: str) -> bool:
    return bool(token) and secrets.compare_digest(request.args.get("token", "").encode(), token.encode())


def _refuse_strangers() -> BaseResponse | None:
    """A foreign name that leads here shows in Host, and a foreign page in Origin or Sec-Fetch-Site."""
    host = request.headers.get("Host", "")
    if not LOOPBACK_HOST.fullmatch(host):
        abort(403, "the studio answers only as 127.0.0.1 or localhost. Open the address that it printed.")
    follows_a_link = request.method == "GET" and request.path == "/"
    foreign_site = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and not follows_a_link
    if foreign_site or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        abort(403, "the studio answers only its own page. Open the address that it printed.")
    config = current_app.config
    if _is_given(config["FIRST_TOKEN"]):
        config["FIRST_TOKEN"] = ""
        return redirect(url_for("page", token=config["TOKEN"]))
    # A cookie would also go to every other account's server on this machine, whatever its port.
    if request.endpoint != "static" and not _is_given(config["TOKEN"]):
        abort(403, "this address lacks the studio's token. Open the one that `texnets studio` printed.")
    if (request.content_length or 0) > UPLOAD_LIMIT:
        abort(413, TOO_LARGE)
    return None


def _with_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    return response


def guard(app: Flask, token: str, first_token: str) -> None:
    """`first_token` is exchanged for `token` once. It is for a browser's command line, which every account can read."""
    app.config.update(TOKEN=token, FIRST_TOKEN=first_token)
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_LIMIT
    app.before_request(_refuse_strangers)
    app.after_request(_with_headers)
