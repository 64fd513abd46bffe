"""Say which device, precision and weights a run would use, try them, and say how to fix what is wrong.

The exit code is 1 if something is wrong.
"""

import json
import logging
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import asdict
from functools import partial
from typing import Any

from texnets.cli.arguments import Parser


def configure(parser: Parser) -> None:
    parser.usage = "texnets doctor [options]"
    add = parser.add_argument
    add("--json", action="store_true", help="print the findings as JSON")
    add("--full", action="store_true", help="try every model and optimize, downloading weights as a run would")
    add("--device", default="auto", metavar="NAME", help="auto (default), cpu, cuda or mps")
    add("--devices", type=int, default=1, metavar="N", help="train on this many, with DDP")


def run(arguments: Namespace) -> int:
    from texnets.checkup.machine import describe_machine

    report = describe_machine(arguments.device)
    if not arguments.json:
        print(*_machine_lines(report), sep="\n", flush=True)
    report["trials"] = _run_trials(arguments, report)
    for trial in report["trials"]:
        if trial["error"]:
            on_gpu = report["device"]["type"] != "cpu"
            remedy = "Try --precision fp32, or --device cpu, with train." if on_gpu else "Run: python -m pip check"
            report["problems"].append({"cause": f"{trial['name']} failed: {trial['error']}", "remedy": remedy})
    report["ok"] = not report["problems"]
    print(json.dumps(report, indent=2) if arguments.json else "\n".join(_result_lines(report)))
    return 0 if report["ok"] else 1


def _run_trials(arguments: Namespace, report: dict[str, Any]) -> list[dict[str, Any]]:
    from texnets.checkup.trials import WITHOUT_WEIGHTS, attempt, optimise, train_and_sample
    from texnets.generators import GENERATORS
    from texnets.progress import progress_bar
    from texnets.settings.schema import TrainConfig, validate
    from texnets.training.distributed import check_devices

    device = report["device"]["type"]
    config = validate(TrainConfig, {"device": device, "devices": arguments.devices})
    check_devices(config)
    features = config.features if arguments.full or report["weights"][config.features]["path"] else WITHOUT_WEIGHTS
    work: dict[str, Callable[[], float | None]] = {
        model: partial(train_and_sample, model, device, config.devices, features)
        for model in (GENERATORS if arguments.full else [config.model])
    }
    if arguments.full:
        work["optimize"] = partial(optimise, device, features)
    logging.getLogger("texnets").setLevel(logging.WARNING)
    trials: list[dict[str, Any]] = []
    with progress_bar(f"Trying {device}") as progress:
        for name, job in work.items():
            progress(len(trials) / len(work), name)
            trials.append(asdict(attempt(name, job)) | {"features": features})
    return trials


def _line(title: str, text: str) -> str:
    return f"{title:14}{text}".replace("\n", "\n" + " " * 14)


def _machine_lines(report: dict[str, Any]) -> Iterator[str]:
    versions = "texnets {texnets}, torch {torch} ({torch_build}), Python {python}, {system}"
    device = report["device"]
    memory = f", {device['memory_gib']} GiB, {device['count']} usable" if device["memory_gib"] else ""
    yield _line("Versions", versions.format(**report["versions"]))
    yield _line("Device", f"{device['type']} ({device['name']}{memory}): {device['reason']}")
    yield _line("Precision", "{type}: {reason}".format(**report["precision"]))
    yield _line("Loss network", "{name}: {reason}".format(**report["features"]))
    for name, weights in report["weights"].items():
        absent = f"not downloaded yet; for {weights['use']}, it will be downloaded from\n{weights['source']}"
        yield _line(f"  {name}", weights["path"] or absent)
    for use, command in report["missing_extras"].items():
        yield _line("Optional", f"for {use}, run: {command}")


def _result_lines(report: dict[str, Any]) -> Iterator[str]:
    for trial in report["trials"]:
        if trial["difference"] is not None:
            done = f"trained against {trial['features']}, resumed and sampled on {report['device']['type']}"
            yield _line("Trial", f"{trial['name']} {done}; {trial['difference']:.2f}/255 from the CPU's picture")
        elif not trial["error"]:
            yield _line("Trial", f"{trial['name']} ran")
    for problem in report["problems"]:
        yield _line("Problem", "{cause}\n{remedy}".format(**problem))
    if report["ok"]:
        yield "All is well."
