"""Starting and ending the server. The port and the folder are checked before torch's slow import."""

import errno
import logging
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import waitress

from texnets.errors import TexnetsError
from texnets.files.atomic import ensure_writable
from texnets.files.protection import holding
from texnets.studio.guards import UPLOAD_LIMIT

LOOPBACK = "127.0.0.1"
LAST_PORT = 65535
THREADS = 8  # more than a browser's six connections, so that Stop is answered while pictures are drawn


def listening(port: int) -> socket.socket:
    if not 0 <= port <= LAST_PORT:
        raise TexnetsError(f"there is no port {port}. Give 1 to {LAST_PORT}, or --port 0 for any free one.")
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        cause = "is in use, perhaps by another studio" if error.errno == errno.EADDRINUSE else "may not be used"
        raise TexnetsError(f"port {port} {cause}. Name another, or --port 0 for any free one.") from error


def address_of(bound_socket: socket.socket, token: str) -> str:
    return f"http://{LOOPBACK}:{bound_socket.getsockname()[1]}/?token={token}"


@contextmanager
def claimed(folder: Path) -> Iterator[Path]:
    """Make the folder, and keep other studios out of it. A new one is closed to other accounts."""
    with ExitStack() as stack:
        try:
            with suppress(OSError):  # The next line names the cause.
                folder.mkdir(0o700, parents=True)
            ensure_writable(folder)
            stack.enter_context(holding(folder))
        except TexnetsError as error:
            raise TexnetsError(str(error).replace("--out", "--folder")) from error
        yield folder


@contextmanager
def serving(bound_socket: socket.socket, folder: Path, first_token: str = "") -> Iterator[Any]:
    """A server whose `run` lasts until Ctrl-C. Leaving saves any run that is training."""
    # Imported ahead of any request, so that no photograph waits for torch or Lightning.
    from texnets.studio.app import create_app
    from texnets.studio.studio import Studio

    logging.getLogger("waitress").setLevel(logging.ERROR)
    with Studio.opened(folder) as studio:
        yield waitress.create_server(
            create_app(studio, first_token),
            sockets=[bound_socket],
            threads=THREADS,
            max_request_body_size=UPLOAD_LIMIT,
            ident="texnets",
        )
