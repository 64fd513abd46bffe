"""How long the studio keeps its user waiting, in headless Chromium at 1366x768.

python scripts/benchmark_studio.py PHOTOGRAPH [REPEATS]

The set-up itself is `texnets.train(steps=0)` with its imports done. The page's own clock runs from the drop, or the
click, to the frame that holds the picture.
"""

import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

from texnets import train
from texnets.cli.allocator import keep_freed_memory
from texnets.export.page.browser import BROWSER_FLAGS, find_browser

SCREEN = {"width": 1366, "height": 768, "deviceScaleFactor": 1, "mobile": False}
PATIENCE = 600  # seconds
SEEDS = 5
# Answers with the seconds until the canvas has been redrawn, which its data attributes tell.
TIMED = """
const done = arguments[arguments.length - 1], began = performance.now();
new MutationObserver((_, observer) => {
  observer.disconnect();
  requestAnimationFrame(() => done((performance.now() - began) / 1000));
}).observe(document.getElementById("view"), { attributeFilter: ["data-seed"] });
"""
DROP = """
const dataTransfer = new DataTransfer();
dataTransfer.items.add(document.getElementById("held").files[0]);
document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
"""
HOLDER = (
    'document.body.append(Object.assign(document.createElement("input"), { type: "file", id: "held", hidden: true }))'
)
NEW_SEED = 'document.getElementById("new-seed").click();'


@contextmanager
def new_studio() -> Iterator[webdriver.Chrome]:
    """A server that has just started, so that nothing is warm that would not be for a user."""
    options = webdriver.ChromeOptions()
    options.binary_location = find_browser() or sys.exit("This needs Chromium and its driver.")
    for flag in BROWSER_FLAGS:
        options.add_argument(flag)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "texnets", "studio", "--port", "0", "--no-browser", "--folder", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
            try:
                assert server.stdout
                address = server.stdout.readline().strip()
                with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
                    browser.set_script_timeout(PATIENCE)
                    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", SCREEN)
                    browser.get(address)
                    WebDriverWait(browser, PATIENCE).until(
                        lambda _: browser.find_element("id", "welcome").is_displayed()
                    )
                    yield browser
            finally:
                server.terminate()


def set_up_alone(photograph: Path) -> float:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        train(photograph, model="endless", steps=0, out=folder, progress=False)
        return time.perf_counter() - start


def visit(photograph: Path) -> tuple[float, list[float]]:
    """The seconds to a first texture, and to each of some new seeds."""
    with new_studio() as browser:
        browser.execute_script(HOLDER)
        browser.find_element("id", "held").send_keys(str(photograph))
        first = browser.execute_async_script(TIMED + DROP)
        return first, [browser.execute_async_script(TIMED + NEW_SEED) for _ in range(SEEDS)]


def main(photograph: Path, repeats: int) -> None:
    keep_freed_memory()
    print("set-up alone   drop to texture   more   new seed, median   slowest")
    for _ in range(repeats):
        alone, (first, seeds) = set_up_alone(photograph), visit(photograph)
        more, usual = first - alone, statistics.median(seeds)
        print(f"{alone:10.2f} s {first:15.2f} s {more:4.2f} s {usual:16.2f} s {max(seeds):7.2f} s")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), int(sys.argv[2]) if len(sys.argv) > 2 else 3)
