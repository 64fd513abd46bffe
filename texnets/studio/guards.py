"""Who may ask: the studio's own page, under a loopback name, and nobody else's."""

import re

from flask import Flask, Response, abort, request

UPLOAD_LIMIT = 2**30  # bytes of one request
TOO_LARGE = "an upload is limited to 1 GiB. Drop only the maps that you need, or use `texnets train`."
LOOPBACK_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?", re.IGNORECASE)  # any port, as a tunnel changes it
POLICY = "default-src 'self'; img-src 'self' data: blob:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
HEADERS = {
    "Content-Security-Policy": POLICY,
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def _refuse_strangers() -> None:
    """A foreign name that leads here shows in Host, and a foreign page in Origin or Sec-Fetch-Site."""
    host = request.headers.get("Host", "")
    if not LOOPBACK_HOST.fullmatch(host):
        abort(403, "the studio answers only as 127.0.0.1 or localhost. Open the address that it printed.")
    follows_a_link = request.method == "GET" and request.path == "/"
    foreign_site = request.headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none") and not follows_a_link
    if foreign_site or request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        abort(403, "the studio answers only its own page. Open the address that it printed.")
    if (request.content_length or 0) > UPLOAD_LIMIT:
        abort(413, TOO_LARGE)


def _with_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    return response


def guard(app: Flask) -> None:
    app.config["MAX_CONTENT_LENGTH"] = UPLOAD_LIMIT
    app.before_request(_refuse_strangers)
    app.after_request(_with_headers)
