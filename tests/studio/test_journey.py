"""One visit to the studio in real Chromium, from a dropped photograph to downloads."""

import base64
import io
import shlex
import threading
import zipfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import torch
from consumers import material, needs_browser, open_page
from PIL import Image
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from tiny import blobs
from waitress.wasyncore import close_all

import texnets
from texnets.files.writing import write_image
from texnets.settings.config_files import read_config
from texnets.studio.guards import token_of
from texnets.studio.server import address_of, listening, serving

pytestmark = needs_browser

FOLDER = Path("studio")
MARKUP = "<img src=x onerror=alert(1)>.png"
PATIENCE = 180  # seconds
COMPARED = 48  # px of the canvas, from its top left corner
DROP = """
const transfer = new DataTransfer();
transfer.items.add(new File([Uint8Array.from(arguments[1])], arguments[0]));
document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: transfer, bubbles: true }));
"""


@contextmanager
def running():
    with listening(0) as door, serving(door, FOLDER) as server:
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            yield address_of(door, token_of(FOLDER))
        finally:
            server.task_dispatcher.shutdown()
            server.trigger.pull_trigger(lambda: close_all(server._map))
            thread.join()


class Visitor:
    def __init__(self, browser):
        self.browser = browser

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def until(self, condition):
        """Waits for a function or a JavaScript expression, and fails at once if the page complains."""

        def check(browser):
            assert not (complaint := self["#alert"].text), complaint
            return condition() if callable(condition) else browser.execute_script(f"return {condition}")

        return WebDriverWait(self.browser, PATIENCE, 0.25).until(check)

    def sees(self, **facts):
        tests = [f"view.dataset.{key} === '{value}'" for key, value in facts.items()]
        self.until(" && ".join([*tests, "waiting.hidden", "!document.querySelector('#texture [aria-busy=true]')"]))

    def picks(self, value):
        self[f"input[value={value}]"].click()

    def types(self, selector, text):
        self[selector].send_keys(Keys.CONTROL, "a", Keys.NULL, text, Keys.TAB)

    def command(self, line, containing):
        self.until(lambda: containing in self[f"#{line}-command code"].text)
        return shlex.split(self[f"#{line}-command code"].text)[1:]

    def canvas(self):
        data = self.browser.execute_script("return view.toDataURL()").split(",")[1]
        return np.array(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"), int)

    def downloads(self, button, name):
        self[button].click()
        self.until(Path("downloads", name).exists)
        return Path("downloads", name)


def mean_difference(shown, expected):
    return np.abs(shown[:COMPARED, :COMPARED] - np.array(expected)[:COMPARED, :COMPARED]).mean()


@pytest.fixture
def files(tmp_path):
    """A framed photograph with a green half and a red one, and a material's maps."""
    photograph = 0.5 * blobs(80, 80) + 0.4 * torch.eye(3)[(torch.arange(80) < 40).long()].T[:, None]
    write_image(tmp_path / "wall.png", torch.nn.functional.pad(photograph, (6, 6, 6, 6), value=1))
    maps = material(48)
    write_image(tmp_path / "Rock_Color.png", maps[:3])
    write_image(tmp_path / "Rock_Normal.png", maps[4:7])
    (FOLDER / "photographs").mkdir(parents=True)
    (FOLDER / "photographs" / MARKUP).write_bytes(b"")
    return tmp_path


def test_from_a_dropped_photograph_to_downloads(files, cli):
    (files / "blank.html").touch()
    with open_page(files / "blank.html", files / "downloads") as browser:
        browser.set_window_size(1000, 680)
        page = Visitor(browser)
        with running() as address:
            browser.get(address)
            drops_files(page)
            adjusts_the_photograph(page)
            looks_around(page, cli)
            paints_a_guide(page, cli)
            makes_it_seamless(page)
            lights_a_material(page, files)
            trains_and_stops(page)
            requested = browser.execute_script("return performance.getEntriesByType('resource').map((e) => e.name)")
            assert all(each.startswith(address.partition("?")[0]) for each in requested)
            assert not [entry for entry in browser.get_log("browser") if entry["source"] in ("javascript", "security")]
        with running() as address:
            browser.get(address)
            page.until("document.querySelector('#runs [title=wall-endless]')").send_keys(Keys.ENTER)
            page.until(lambda: "trained for" in page["#run-facts"].text)
            page.picks("photograph")
            assert page.command("first", "--ignore") and page["#flatten"].get_attribute("value") == "false"


def drops_files(page):
    page.until(page["#welcome"].is_displayed)
    assert page["#sources"].get_attribute("textContent") == MARKUP
    page.browser.execute_script(DROP, "notes.png", list(b"no picture"))
    WebDriverWait(page.browser, PATIENCE).until(lambda _: "cannot read notes.png as an image" in page["#alert"].text)
    page.browser.execute_script(DROP, "wall.png", list(Path("wall.png").read_bytes()))
    page.sees(run="wall-endless", step=0)
    assert mean_difference(page.canvas(), texnets.load(FOLDER / "runs" / "wall-endless").sample(COMPARED)) < 5


def adjusts_the_photograph(page):
    page.picks("photograph")
    page.until(lambda: "border" in page["#trim-done"].text)
    Select(page["#flatten"]).select_by_visible_text("Off")
    inward = page["#source-frame"].size["width"] // 10
    for number, (across, down) in enumerate([(1, 1), (-1, 1), (-1, -1)], 1):
        corner = page[f"#corners :nth-child({number})"]
        ActionChains(page.browser, 0).drag_and_drop_by_offset(corner, across * inward, down * inward).perform()
    page["#corners :last-child"].send_keys(Keys.SHIFT, 5 * Keys.ARROW_RIGHT, 5 * Keys.ARROW_UP)
    page.picks("ignore")
    page["#mask"].send_keys(Keys.SHIFT, 6 * Keys.ARROW_UP, Keys.NULL, " ", 3 * Keys.ARROW_LEFT, " ")
    page["#kinds"].send_keys(" ")
    assert "--ignore" in page.command("first", "--labels auto")
    page["#set-up"].click()
    page.until(lambda: page["#texture"].is_displayed())
    page.sees(run="wall-endless")
    config = read_config(FOLDER / "runs" / "wall-endless" / "config.yaml")
    assert np.allclose([int(each) for each in config["corners"].split(",")], [9, 9, 83, 9, 83, 83, 9, 83], atol=2)
    assert 0 < (np.array(Image.open(config["ignore"]).convert("RGBA"))[..., 3] > 0).mean() < 0.05


def looks_around(page, cli):
    generator = texnets.load(FOLDER / "runs" / "wall-endless")
    ActionChains(page.browser, 0).drag_and_drop_by_offset(page["#view"], -37, -21).perform()
    page["#view"].send_keys("n")
    seed = int(page["#seed"].get_attribute("value"))
    page.sees(seed=seed)
    assert mean_difference(page.canvas(), generator.sample(COMPARED, seed, origin=(37, 21))) < 5
    page["#view"].send_keys("++")
    assert page["#texture-zoom :nth-child(2)"].text == "200%"

    page.types("#size", "64")
    page.types("#seed", "7")
    page.picks("tiled")
    page.sees(mode="tiled", seed=7)
    assert cli(*page.command("second", "--tile"))[0] == 0
    assert page.downloads("#download", "wall-7.png").read_bytes() == Path("wall-7.png").read_bytes()
    page["#second-command button"].click()
    page.until(lambda: page["#announcement"].get_attribute("textContent") == "Copied the command.")
    Select(page["#format"]).select_by_value("glb")
    assert page.downloads("#download", "wall.glb").read_bytes().startswith(b"glTF")
    Select(page["#format"]).select_by_value("picture")


def paints_a_guide(page, cli):
    page.picks("guided")
    page.sees(mode="guided")
    kinds, before = texnets.load(FOLDER / "runs" / "wall-endless").info["kinds"], page.command("second", "--guide")
    page["#fill-guide"].click()
    page["#swatches :last-child input"].click()
    page.until(lambda: page.command("second", "--guide") != before)
    filled = page.command("second", "--guide")
    ActionChains(page.browser, 0).drag_and_drop_by_offset(page["#guide"], 0, 30).perform()
    page.until(lambda: page.command("second", "--guide") != filled)
    words = page.command("second", "--guide")
    guide = Image.open(words[words.index("--guide") + 1]).convert("RGB")
    assert {colour for _, colour in guide.getcolors()} == {tuple(kinds[0]), tuple(kinds[-1])}
    assert cli(*words)[0] == 0
    page.sees(mode="guided")
    page.picks("plane")


def makes_it_seamless(page):
    page.picks("seamless")
    page.command("first", "seamless")
    assert Image.open(page.downloads("#download-seamless", "wall-seamless.png")).size == (92, 92)


def lights_a_material(page, files):
    page["#files"].send_keys("\n".join(map(str, sorted(files.glob("Rock_*.png")))))
    page.sees(run="Rock-endless", show="lit")
    lit = page.canvas()
    page["#light"].send_keys(Keys.END)
    assert np.abs(page.canvas() - lit).mean() > 2 and lit.mean() > 40
    Select(page["#show"]).select_by_visible_text("Normal")
    page.sees(show=1)
    assert page.canvas()[..., 2].mean() > 200
    with zipfile.ZipFile(page.downloads("#download", "Rock-7.zip")) as archive:
        assert archive.namelist() == ["Rock-7_Color.png", "Rock-7_Normal.png"]


def trains_and_stops(page):
    page["#runs [title=wall-endless]"].click()
    page.sees(run="wall-endless")
    page.types("#minutes", "60")
    page["#train"].click()
    page.until("view.dataset.step > 0")
    page.browser.refresh()
    page.until(page["#stop"].is_displayed)
    assert page["#seed"].get_attribute("value") == "7"
    page["#stop"].click()
    page.until("job.hidden")
    page.sees(step=texnets.load(FOLDER / "runs" / "wall-endless").info["provenance"]["steps"])
