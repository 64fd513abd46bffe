"""argparse with short errors, and with any config key as a flag."""

import argparse
import re
from collections import deque
from typing import Any, NoReturn

from texnets.errors import TexnetsError, unknown

SWITCH_VALUES = ("true", "false", "yes", "no", "auto")
NEGATIVE_NUMBER = re.compile(r"-\d")
END_OF_FLAGS = "--"
SETTING = "setting:"  # marks the config keys among argparse's results


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"texnets {command}", description=description, allow_abbrev=False, formatter_class=_formatter)
        self.add_argument(
            "--plugin", action="append", default=[], metavar="FILE.py", help="load its losses and generators"
        )
        self.takes_settings = False
        self.switches: set[str] = set()

    @property
    def options(self) -> dict[str, argparse.Action]:
        """What the help lists, by flag."""
        return self._option_string_actions

    def error(self, message: str) -> NoReturn:
        raise TexnetsError(f"{message}. See '{self.prog} --help'.")

    def setting(self, flag: str, metavar: str | None, help: str) -> None:
        """A config key worth showing in the help. Without `metavar` it is a switch."""
        self.takes_settings = True
        name = SETTING + flag.removeprefix("--")
        if metavar:
            self.add_argument(flag, dest=name, default=argparse.SUPPRESS, help=help, metavar=metavar)
        else:
            self.add_argument(flag, dest=name, default=argparse.SUPPRESS, help=help, action="store_true")
            self.switches.add(flag)

    def read(self, words: list[str]) -> argparse.Namespace:
        """Parse, gathering config keys, shown in the help or not, in `settings`."""
        ordinary, settings = self._split(words)
        arguments = self.parse_intermixed_args(ordinary)
        for name, value in vars(arguments).items():
            if name.startswith(SETTING):
                settings[name.removeprefix(SETTING)] = value
        arguments.settings = {key: None if value == "null" else value for key, value in settings.items()}
        return arguments

    def _split(self, words: list[str]) -> tuple[list[str], dict[str, Any]]:
        """The words that argparse can read, and the settings that it cannot: switches and unlisted keys."""
        ordinary: list[str] = []
        settings: dict[str, Any] = {}
        rest = deque(words)
        while rest and rest[0] != END_OF_FLAGS:
            word = rest.popleft()
            if rest and "=" not in word and self._needs_joining(word, rest[0]):
                word = f"{word}={rest.popleft()}"
            flag, equals, value = word.partition("=")
            if self._is_unlisted(flag) and not self.takes_settings:
                raise unknown("option", flag, [name for name in self.options if name.startswith("--")])
            if self._is_unlisted(flag) or flag in self.switches:
                settings[flag.removeprefix("--")] = value if equals else True
            else:
                ordinary.append(word)
        return [*ordinary, *rest], settings

    def _is_unlisted(self, word: str) -> bool:
        return word.startswith("--") and word not in self.options

    def _needs_joining(self, word: str, following: str) -> bool:
        """Whether `word` is a flag and `following` its value, in a form that argparse would not see as one."""
        if word in self.switches:  # --flatten false
            return following.lower() in SWITCH_VALUES
        if self._is_unlisted(word):  # --loss.spectrum 0.1
            return not following.startswith("--")
        takes_value = word in self.options and self.options[word].nargs != 0
        return takes_value and bool(NEGATIVE_NUMBER.match(following))  # --origin -5,7


def _formatter(prog: str) -> argparse.HelpFormatter:
    return argparse.RawDescriptionHelpFormatter(prog, max_help_position=26, width=100)
