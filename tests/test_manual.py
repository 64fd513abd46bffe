"""The manual stays true: its links lead somewhere, its commands parse, and its code runs."""

import csv
import doctest
import re
import shlex
from importlib import import_module
from pathlib import Path

import pytest
import torch
from tiny import ROOT, flags

import texnets
from texnets import plugins
from texnets.cli import COMMANDS
from texnets.cli.arguments import Parser
from texnets.generators import GENERATORS
from texnets.losses.objective import LOSSES
from texnets.settings.config_files import layer, read_config
from texnets.settings.schema import OptimizeConfig, TrainConfig
from texnets.training.optimize import resolve_iterative
from texnets.training.resolving import resolve

DOCS = ROOT / "docs"
PAGES = [*sorted(ROOT.glob("*.md")), ROOT / "checkpoints/README.md", *sorted(DOCS.rglob("*.md"))]
SCRIPTS = sorted((ROOT / "scripts").glob("*.py"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```", re.M | re.S)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def text(page):
    return page.read_text("utf-8")


def prose(page):
    return FENCE.sub("", text(page))


def blocks(page, language):
    return [code for kind, code in FENCE.findall(text(page)) if kind == language]


def commands(page):
    """The words after `texnets`, of each command that the page prints."""
    code = "".join(code for _, code in FENCE.findall(text(page))).replace("\\\n", "")
    lines = re.findall(r"^(?:srun )?(?:texnets|\./run) ((?!test|[A-Z]).*)", code, re.M)
    return [shlex.split(line, comments=True) for line in lines]


def links(page):
    """The file and the anchor of each link or picture inside the repository."""
    targets = [target.partition("#") for target in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", prose(page))]
    return [((page.parent / file).resolve() if file else page, anchor) for file, _, anchor in targets]


def anchors(page):
    """As GitHub makes them of headings."""
    titles = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def parser_of(command):
    module = import_module(f"texnets.cli.{command}")
    parser = Parser(command, "")
    module.configure(parser)
    return parser


@pytest.fixture
def plugin_of_the_page(monkeypatch):
    """Writes the `mine.py` of docs/extending.md, and forgets afterwards what it registered."""
    Path("mine.py").write_text("\n\n".join(blocks(DOCS / "extending.md", "python")))
    monkeypatch.setattr(plugins, "loaded_files", set())
    before = [(table, dict(table)) for table in (GENERATORS, LOSSES)]
    yield Path("mine.py").resolve()
    for table, entries in before:
        table.clear()
        table.update(entries)


@each_page
def test_links_pictures_and_named_files_exist(page):
    broken = [
        f"{file.name}#{anchor}"
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    named = re.findall(r"(?<![\w/])(?:configs|examples|scripts|tests|texnets)/[\w/-]+\.(?:py|yaml)", text(page))
    assert broken + [path for path in named if not (ROOT / path).exists()] == []


def test_every_page_and_picture_is_linked_from_another():
    linked = {file for page in PAGES for file, _ in links(page) if file != page}
    assert [file.name for file in DOCS.rglob("*.*") if file not in linked] == []


@each_page
def test_commands_parse_and_their_settings_resolve(page, plugin_of_the_page, monkeypatch):
    monkeypatch.chdir(ROOT)
    for name, *words in commands(page):
        arguments = parser_of(name).read(words)
        if arguments.plugin:
            plugins.load_file(str(plugin_of_the_page))
        claim = ROOT / "configs/claims" / str(getattr(arguments, "methods", None))
        given = layer(read_config(claim if claim.is_file() else getattr(arguments, "config", None)), arguments.settings)
        assert (resolve_iterative if name == "optimize" else resolve)(given).model in [*GENERATORS, "optimize"]


def test_flags_in_running_text_exist():
    known = {flag for command in COMMANDS for flag in parser_of(command).options}
    known |= {f"--{key}".replace("_", "-") for key in TrainConfig.model_fields | OptimizeConfig.model_fields}
    known |= {flag for script in SCRIPTS for flag in re.findall(r'"(--[\w-]+)"', text(script))}
    named = {(page.name, flag) for page in PAGES for flag in re.findall(r"`(--[\w-]+)", prose(page))}
    assert {(page, flag) for page, flag in named if flag not in known} == set()


def test_every_command_setting_loss_and_package_is_described():
    manual = "".join(map(text, PAGES))
    assert [name for name in COMMANDS if f"texnets {name}" not in manual] == []
    assert [key for key in TrainConfig.model_fields if f"`{key}`" not in text(DOCS / "training.md")] == []
    assert [name for name in LOSSES if f"`{name}`" not in text(DOCS / "losses.md")] == []
    packages = [path.parent.name for path in (ROOT / "texnets").glob("*/__init__.py")]
    assert [name for name in packages if f"{name}/" not in text(DOCS / "architecture.md")] == []


@pytest.mark.parametrize("part", ["generators", "losses", "metrics"])
def test_each_public_class_has_an_example_that_runs(part):
    module, runner = getattr(texnets, part), doctest.DocTestRunner()
    names = vars(texnets.generators) | vars(module) | {"torch": torch, "load_features": texnets.features.load_features}
    plain = {"Field", "Generator", "Plane", "Window"}
    for name in (name for name in module.__all__ if isinstance(names[name], type) and name not in plain):
        example = doctest.DocTestParser().get_doctest(names[name].__doc__, dict(names), name, None, 0)
        assert example.examples and not runner.run(example).failed, name


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_every_script_imports(script):
    assert import_module(script.stem).__doc__


def test_the_page_on_extending_trains_samples_and_compares_its_own_code(cli, plugin_of_the_page, monkeypatch):
    monkeypatch.delenv("TEXNETS_WEIGHTS")  # The measures that need VGG are skipped, and would take most of the time.
    tiny = {"features": "random-32", "steps": 2, "minutes": "null", "exemplar_size": 32, "crop": 16}
    shrunk = {"train": flags(tiny), "sample": ["--size=40"], "compare": [*flags(tiny), "--seeds=0-1", "--across=1"]}
    for name, *words in commands(DOCS / "extending.md"):
        code, _, error = cli(name, *words, *shrunk[name])
        assert code == 0 and "seams" not in error, error
    assert "spread: 1.0" in text(Path("run/config.yaml")) and Path("tile.png").exists()
    rows = {row["method"]: row for row in csv.DictReader(text(Path("comparison/summary.csv")).splitlines())}
    assert list(rows) == ["pyramid", "two_scale", "moments"]
    assert len({row["spectrum_error"] for row in rows.values()}) == 3
    assert all(float(row["spectrum_error_spread"]) > 0 for row in rows.values())
