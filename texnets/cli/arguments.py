"""argparse with short errors, and with any config key as a flag."""

import argparse
import re
from typing import Any, NoReturn

from texnets.errors import TexnetsError, unknown

SWITCH_VALUES = ("true", "false", "yes", "no")


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"texnets {command}", description=description, allow_abbrev=False, formatter_class=_formatter)
        self.takes_settings = False

    def error(self, message: str) -> NoReturn:
        raise TexnetsError(f"{message}. See '{self.prog} --help'.")

    def setting(self, flag: str, metavar: str | None, help: str) -> None:
        """A config key worth showing in the help. Without `metavar` it is a switch."""
        self.takes_settings = True
        kind: dict[str, Any] = {"metavar": metavar} if metavar else {"action": "store_true"}
        self.add_argument(flag, dest=f"setting:{flag[2:]}", default=argparse.SUPPRESS, help=help, **kind)

    def read(self, words: list[str]) -> argparse.Namespace:
        """Parse, gathering config keys, shown in the help or not, in `settings`."""
        known, settings, words = list[str](), dict[str, Any](), list(words)
        while words:
            word = words.pop(0)
            flag, equals, value = word.partition("=")
            action = self._option_string_actions.get(flag)
            if word == "--":
                known, words = [*known, word, *words], []
            elif (
                action
                and action.nargs == 0
                and action.dest.startswith("setting:")
                and (equals or (words[:1] and words[0].lower() in SWITCH_VALUES))
            ):
                settings[flag[2:]] = value if equals else words.pop(0)
            elif action and action.nargs != 0 and not equals and words and re.match(r"-\d", words[0]):
                known.append(f"{flag}={words.pop(0)}")  # argparse would take -5,7 for a flag.
            elif action or not word.startswith("--"):
                known.append(word)
            elif not self.takes_settings:
                raise unknown("option", flag, [name for name in self._option_string_actions if name[1] == "-"])
            elif equals or not words or words[0].startswith("--"):
                settings[flag[2:]] = value if equals else True
            else:
                settings[flag[2:]] = words.pop(0)
        arguments = self.parse_intermixed_args(known)
        settings |= {key[8:]: value for key, value in vars(arguments).items() if key.startswith("setting:")}
        arguments.settings = {key: None if value == "null" else value for key, value in settings.items()}
        return arguments


def _formatter(prog: str) -> argparse.HelpFormatter:
    return argparse.RawDescriptionHelpFormatter(prog, max_help_position=26, width=100)
