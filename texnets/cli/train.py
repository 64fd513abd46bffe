"""Train a generator on each EXEMPLAR: a photograph, a folder, a zip, or example:gravel|grass|brick."""

import signal
import sys
from argparse import SUPPRESS, Namespace
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from texnets.cli.arguments import Parser
from texnets.errors import Interrupted, TexnetsError, WeightsError
from texnets.files.protection import holding
from texnets.hardware.garbage import collector_paused
from texnets.hardware.launcher import check_tasks, find_launch, launch_rank, local_rank, node_rank

if TYPE_CHECKING:
    from texnets.settings.schema import TrainConfig
    from texnets.training.library import Library

Item = TypeVar("Item")


def configure(parser: Parser) -> None:
    parser.usage = "texnets train EXEMPLAR... [options]"
    parser.epilog = "Any config key is a flag too, such as --seed 1 or --loss.spectrum 0.1; see --print-config."
    parser.add_argument("exemplars", nargs="*", metavar="EXEMPLAR", help=SUPPRESS)
    parser.setting("--model", "NAME", "pyramid (default), ulyanov, johnson, sgan, psgan, multiclass, draw, endless")
    parser.setting("--minutes", "M", "training time (default 2 to 9, by the size; 0.5 for endless, a quilt)")
    parser.setting("--steps", "N", "train for a number of updates instead; 0 only sets up")
    parser.setting("--features", "NAME", "loss network: vgg16 (default), vgg19, resnet18, random, ...")
    parser.setting("--init", "GENERATOR", "fine-tune this one; auto (default) is the shipped start, none is random")
    parser.setting("--exemplar-size", "PX", "scale the photograph's longer side down to this")
    parser.setting("--as-is", None, "no correction of any kind; --flatten false and the like turn off one")
    parser.setting("--lattice", "KIND", "auto (default), none, 1d, 2d, or vectors in px: X,Y or X,Y,X,Y")
    parser.setting("--together", None, "one generator for all the exemplars, or for a folder's textures")
    parser.setting("--corners", "X,Y,...", "use this quadrilateral, seen square-on")
    parser.setting("--ignore", "MASK", "leave out what is white in MASK")
    parser.setting("--along", "AXIS", "endless: x or y, for a strip that keeps what changes across it")
    parser.setting("--labels", "MAP", "endless: the photograph's kinds by colour, or auto; for sample --guide")
    parser.setting("--content", "FOLDER", "pictures on which johnson learns to restyle")
    parser.setting("--devices", "N", "GPUs or CPU processes: all on one run, or a photograph each")
    parser.switches |= {"--material", "--trim", "--flatten", "--straighten", "--shear", "--splice", "--reweave"}
    parser.add_argument("--each", action="store_true", help="a run for each material or photograph under a folder")
    parser.add_argument(
        "--config", metavar="FILE", help="YAML settings, or a recipe such as ulyanov-joint; flags override"
    )
    parser.add_argument("--out", metavar="DIR", help="run folder (default checkpoints/<exemplar>-<model>)")
    parser.add_argument("--resume", action="store_true", help="continue the run in that folder, or start it")
    parser.add_argument("--overwrite", action="store_true", help="replace the run in that folder")
    parser.add_argument("--print-config", action="store_true", help="show every setting and stop")


def run(arguments: Namespace) -> int:
    from texnets.settings.config_files import layer, read_config
    from texnets.settings.schema import TrainConfig, validate

    given = layer(read_config(arguments.config), arguments.settings)
    config = validate(TrainConfig, given)  # A typo is named before Lightning's slow import.
    named = arguments.exemplars or config.exemplars
    if arguments.each and not arguments.print_config:
        _check_each(named, config, arguments)
    if not (arguments.resume or arguments.print_config):  # A resumed run has settings of its own.
        check_tasks(config.devices, config.num_nodes)

    with collector_paused():
        from texnets.training.resolving import stated
        from texnets.training.train import default_folder
        from texnets.training.training_data import sources_of

    if arguments.print_config:
        print(_config_text(given, named), end="")
        return 0
    if arguments.each:
        return _train_library(named, arguments, config)
    if len(named) > 1 and not stated(given).together:
        return _train_each(named, given, arguments, config)
    folder = Path(arguments.out or default_folder(sources_of(named, given), given, arguments.resume)).expanduser()
    _train(named, arguments, folder)
    return 0


def _config_text(given: dict[str, Any], exemplars: list[str]) -> str:
    """Every setting. `material` stays open unless the exemplar decides it, so that the text can serve as a config."""
    from texnets.settings.config_files import config_text
    from texnets.training.resolving import resolve
    from texnets.training.training_data import recognise_material

    if len(exemplars) == 1 and Path(exemplars[0]).expanduser().exists():
        given = recognise_material(given, exemplars)
    text = config_text(resolve(given))
    undecided = given.get("material") in (None, "auto")
    return text.replace("\nmaterial: false\n", "\nmaterial: auto\n") if undecided else text


def _train(exemplars: list[str], arguments: Namespace, folder: Path) -> None:
    from texnets.training.run_folder import RunFolder
    from texnets.training.train import train

    switches = {"resume": arguments.resume, "overwrite": arguments.overwrite}
    train(exemplars, config=arguments.config, out=folder, **switches, **arguments.settings)
    if launch_rank() == 0:
        print(RunFolder(folder).sample, RunFolder(folder).generator, sep="\n", flush=True)


def _train_each(exemplars: list[str], given: dict[str, Any], arguments: Namespace, config: "TrainConfig") -> int:
    """One run for each exemplar, under --out. A bad one is named at the start and skipped."""
    from texnets.training.distributed import check_devices, several
    from texnets.training.resolving import resolve
    from texnets.training.train import default_folder
    from texnets.training.training_data import check_exemplar

    if not arguments.resume:
        resolve(given)  # A typo would otherwise fail every run.
    check_devices(config)
    folders: dict[str, Path] = {}
    failed = []

    def skip(exemplar: str, error: TexnetsError) -> None:
        print(f"texnets: skipping {exemplar}: {error}", file=sys.stderr)
        failed.append(exemplar)

    for exemplar in dict.fromkeys(exemplars):
        try:
            check_exemplar(exemplar, given)
            folder = default_folder(
                [exemplar], given, arguments.resume, Path(arguments.out or "checkpoints").expanduser()
            )
            twins = sum(other.name.startswith(folder.name) for other in folders.values())
            folders[exemplar] = folder.with_name(f"{folder.name}-{twins + 1}") if twins else folder
        except TexnetsError as error:
            skip(exemplar, error)
    if several(config):
        switches = [f"--{switch}" for switch in ("resume", "overwrite") if getattr(arguments, switch)]
        own = {exemplar: [*switches, f"--out={folders[exemplar]}"] for exemplar in _share(list(folders), config)}
        failed += _train_side_by_side(own, arguments, config)
    else:
        for exemplar, folder in folders.items():
            try:
                _train([exemplar], arguments, folder)
            except WeightsError:
                raise
            except TexnetsError as error:
                skip(exemplar, error)
    if failed:
        print(f"texnets: {len(failed)} of {len(exemplars)} exemplars failed: {', '.join(failed)}", file=sys.stderr)
    return 2 if failed else 0


def _check_each(named: list[str], stated: "TrainConfig", arguments: Namespace) -> None:
    if len(named) != 1:
        raise TexnetsError("--each takes one folder or zip, as in: texnets train FOLDER --each --out DIR")
    if arguments.resume and arguments.overwrite:
        raise TexnetsError("--resume and --overwrite contradict each other. Give one.")
    for key in ("corners", "ignore", "labels"):
        if getattr(stated, key, None) not in (None, "auto"):
            raise TexnetsError(f"--{key} is for one photograph, and --each trains many. Train that one by itself.")
    if stated.material:
        raise TexnetsError("--each tells materials from photographs by their names. Leave out --material.")


def _train_library(named: list[str], arguments: Namespace, config: "TrainConfig") -> int:
    from texnets.training.library import Library

    out = Path(arguments.out or "checkpoints").expanduser()
    library = Library(named[0], out, arguments.config, arguments.settings, arguments.overwrite)
    with holding(out) if launch_rank() == 0 else nullcontext():
        return _train_unfinished(library, arguments, config)


def _train_unfinished(library: "Library", arguments: Namespace, config: "TrainConfig") -> int:
    from texnets.training.distributed import several

    waiting = library.unfinished(_share(library.runs, config))
    try:
        if several(config):
            switch = "--overwrite" if arguments.overwrite else "--resume"
            own = {
                run.source: [switch, f"--material={run.exemplar.material}", f"--out={run.folder.path}"]
                for run in waiting
            }
            failed = _train_side_by_side(own, arguments, config)
            library.failed += [run for run in waiting if run.source in failed]
        else:
            for run in waiting:
                if library.train(run):
                    print(run.folder.generator, flush=True)
    except KeyboardInterrupt as stop:
        library.write_sheet(draw_missing=False)
        number = stop.exit_code - 128 if isinstance(stop, Interrupted) else signal.SIGINT
        remedy = "repeat the command without --overwrite" if arguments.overwrite else "repeat the command"
        raise Interrupted(f"stopped. What is trained is in {library.out}; {remedy} to go on.", number) from None
    library.write_sheet()
    print(library.sheet, flush=True)
    if library.failed:
        names = ", ".join(run.source for run in library.failed)
        print(f"texnets: {len(library.failed)} of {len(library.runs)} exemplars failed: {names}", file=sys.stderr)
    return 2 if library.failed else 0


def _share(work: list[Item], config: "TrainConfig") -> list[Item]:
    """This process's part, where every task or node runs the same command."""
    if config.devices * config.num_nodes == 1:
        return work
    launch = find_launch()
    return work[launch_rank() :: launch.tasks] if launch else work[node_rank() :: config.num_nodes]


def _train_side_by_side(own_flags: dict[str, list[str]], arguments: Namespace, config: "TrainConfig") -> list[str]:
    """Train each exemplar with its own flags, one on each of this process's devices, and return those that failed."""
    from texnets.cli.side_by_side import SideBySide, device_environment
    from texnets.runtime import choose_device

    devices = [local_rank()] if find_launch() else list(range(config.devices))  # A launcher's task has one device.
    settings = {key: value for key, value in arguments.settings.items() if key not in ("num-nodes", "num_nodes")}
    settings |= {"devices": 1, "num_nodes": 1}
    flags = [f"--{key}={'null' if value is None else value}" for key, value in settings.items()]
    flags += [f"--config={arguments.config}"] if arguments.config else []
    flags += [f"--plugin={plugin}" for plugin in arguments.plugin]
    commands = {exemplar: ["train", *flags, *own, "--", exemplar] for exemplar, own in own_flags.items()}
    kind = choose_device(config.device).type
    codes = SideBySide(commands).run([device_environment(kind, index, len(devices)) for index in devices])
    return [exemplar for exemplar in commands if codes[exemplar]]
