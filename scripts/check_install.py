"""Install texnets outside the checkout, from a wheel and from a git URL, and use each as a newcomer would.

python scripts/check_install.py [wheel] [git]

Both take the checkout's files as they are, committed or not. The dependencies are those of the Python that runs this.
"""

import json
import os
import re
import site
import subprocess
import sys
import sysconfig
import tempfile
import threading
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import urljoin
from urllib.request import ProxyHandler, Request, build_opener

from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
WAYS = ("wheel", "git")
PATIENCE = 600  # seconds for any one command
SMALL_RUN = ("--steps=2", "--exemplar-size=96", "--crop=32", "--features=random-363", "--device=cpu")  # no download
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}


class Fault(Exception):
    pass


def run(*command: object, cwd: Path) -> str:
    words = list(map(str, command))
    done = subprocess.run(words, cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True, timeout=PATIENCE)
    if done.returncode:
        raise Fault(f"{' '.join(words)} ended with code {done.returncode}:\n{done.stderr}")
    return done.stdout


def expect(holds: object, otherwise: str) -> None:
    if not holds:
        raise Fault(otherwise)


def commit_checkout(repository: Path) -> list[str]:
    """Make a bare repository of the files that git does not ignore, and return their paths."""
    run("git", "init", "--bare", repository, cwd=ROOT)
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}", "-c", "user.name=texnets", "-c", "user.email="]
    run(*git, "add", "--all", cwd=ROOT)
    run(*git, "commit", "--no-gpg-sign", "--no-verify", "--message=The checkout", cwd=ROOT)
    return run(*git, "ls-files", "-z", cwd=ROOT).split("\0")


def install(way: str, repository: Path, folder: Path) -> tuple[Path, Path]:
    """Returns the program and the package's folder, in a new environment."""
    venv.create(folder / "venv", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": str(folder / "venv")})
    scripts, packages = Path(paths["scripts"]), Path(paths["purelib"])
    # Python reads no .pth file in a folder that is added so, which keeps an editable texnets out of sight.
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    pip, source = [scripts / "python", "-m", "pip"], f"git+{repository.as_uri()}"
    if way == "wheel":
        run(*pip, "wheel", "--no-deps", "--wheel-dir", folder, ROOT, cwd=folder)
        source = str(next(folder.glob("texnets-*.whl")))
        print(f"wheel: {os.path.getsize(source) / 1e6:.1f} MB.")
    run(*pip, "install", "--no-deps", "--ignore-installed", source, cwd=folder)
    where = run(scripts / "python", "-c", "import texnets; print(texnets.__path__[0])", cwd=folder).strip()
    expect(Path(where).samefile(packages / "texnets"), f"texnets is imported from {where}")
    return scripts / "texnets", packages / "texnets"


def check_files(package: Path, files: list[str]) -> list[str]:
    """Shaders, pages and pictures must come along with the code. Returns the ready generators' names."""
    ready = [Path(file) for file in files if re.fullmatch(r"checkpoints/[^/]+\.safetensors", file)]
    wanted = [file.removeprefix("texnets/") for file in files if file.startswith("texnets/")]
    wanted += [file for file in files if file.startswith("configs/")]
    wanted += [f"pretrained/{file.name}" for file in ready]
    missing = [file for file in wanted if not (package / file).is_file()]
    expect(ready and not missing, f"the package lacks {', '.join(missing) or 'ready generators'}")
    return [f"pretrained:{file.stem}" for file in ready]


def check_sample(program: Path, generator: str, folder: Path) -> None:
    printed = run(program, "sample", generator, "--size=96x64", "--out=samples", cwd=folder)
    with Image.open(folder / printed.splitlines()[0]) as picture:
        darkest, brightest = picture.convert("L").getextrema()
        expect(picture.size == (96, 64) and darkest != brightest, f"the sample of {generator} is wrong")


def check_studio(program: Path, ready: list[str], folder: Path) -> None:
    words = [str(program), "studio", "--port=0", "--no-browser", "--folder=studio"]
    with subprocess.Popen(words, cwd=folder, env=ENVIRONMENT, stdout=subprocess.PIPE, text=True) as studio:
        deadline = threading.Timer(PATIENCE, studio.kill)
        deadline.start()
        try:
            address = studio.stdout.readline().strip()
            expect(address.startswith("http://127.0.0.1:"), "the studio printed no address")

            def fetch(path: str, body: bytes | None = None) -> str:
                url = urljoin(address, path) + address[address.index("?") :]
                request = Request(url, body, {"Content-Type": "application/json"})
                with build_opener(ProxyHandler({})).open(request, timeout=PATIENCE) as answer:
                    return answer.read().decode()

            parts = re.findall(r'(?:src|href)="(/static/[^"]+)"', fetch("/"))
            expect(parts and all(map(fetch, parts)), "the studio's page is not whole")
            offered = [each["name"] for each in json.loads(fetch("/api/state", b"{}"))["library"]["runs"]]
            expect(set(ready) <= set(offered), f"the studio offers only {offered}")
        finally:
            studio.terminate()
            studio.wait()
            deadline.cancel()


def check(way: str, repository: Path, files: list[str]) -> bool:
    folder = repository.with_name(way)
    folder.mkdir()
    try:
        program, package = install(way, repository, folder)
        ready = check_files(package, files)
        run(program, "train", "example:gravel", *SMALL_RUN, "--out=run", cwd=folder)
        run(program, "train", "--config=ulyanov-joint", "--print-config", cwd=folder)
        for generator in ("run", ready[0]):
            check_sample(program, generator, folder)
        run(program, "export", "run", "--format=glb", "--size=32", "--out=run.glb", cwd=folder)
        check_studio(program, ready, folder)
    except (Fault, OSError, subprocess.TimeoutExpired) as error:
        print(f"{way}: {error}", file=sys.stderr)
        return False
    print(f"{way}: trains, samples, exports, opens the studio and finds {len(ready)} ready generators.", flush=True)
    return True


def main(ways: list[str]) -> int:
    if not set(ways) <= set(WAYS):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor() as pool:
        repository = Path(scratch, "texnets.git")
        files = commit_checkout(repository)
        return 0 if all(list(pool.map(lambda way: check(way, repository, files), dict.fromkeys(ways)))) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(WAYS)))
