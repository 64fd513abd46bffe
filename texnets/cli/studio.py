"""Make textures in the browser: drop a photograph, look, adjust, train and download. Ctrl-C ends it."""

import secrets
import sys
import threading
import webbrowser
from argparse import Namespace
from pathlib import Path

from texnets.cli.allocator import share_one_heap
from texnets.cli.arguments import Parser

DEFAULT_PORT = 8639


def configure(parser: Parser) -> None:
    parser.epilog = (
        "The page opens only on this machine, with the token in its address. It takes uploads of up to 1 GiB."
    )
    add = parser.add_argument
    add("--port", type=int, default=DEFAULT_PORT, metavar="N", help=f"default {DEFAULT_PORT}; 0 takes any free one")
    add("--no-browser", action="store_true", help="only print the address")
    add("--folder", default="texnets-studio", metavar="DIR", help="for photographs and runs (default texnets-studio)")


def run(arguments: Namespace) -> None:
    from texnets.studio.guards import token_of
    from texnets.studio.server import address_of, claimed, listening, serving

    share_one_heap()
    with listening(arguments.port) as bound_socket, claimed(Path(arguments.folder).expanduser()) as folder:
        print(f"Starting the studio in {folder}. Ctrl-C ends it.", file=sys.stderr, flush=True)
        first_token = "" if arguments.no_browser else secrets.token_hex(24)
        with serving(bound_socket, folder, first_token) as server:
            print(address_of(bound_socket, token_of(folder)), flush=True)
            if not arguments.no_browser:  # A text browser would keep this thread until it closed.
                threading.Thread(
                    target=webbrowser.open, args=[address_of(bound_socket, first_token)], daemon=True
                ).start()
            server.run()
