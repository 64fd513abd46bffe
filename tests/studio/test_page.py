"""The studio in real Chromium. One browser serves every test, and each has a server and a folder of its own."""

import shutil
import threading
import zipfile
from pathlib import Path

import numpy as np
import pytest
import torch
from consumers import material, needs_browser, open_page
from PIL import Image
from selenium.webdriver.common.keys import Keys
from tiny import MODELS, SHALLOW, blobs
from visiting import FOLDER, Server, Visitor

import texnets
from texnets.files.reading import read_image
from texnets.files.writing import write_image
from texnets.progress import progress_bar
from texnets.settings.config_files import layer, read_config, read_defaults

pytestmark = needs_browser

MARKUP = "<img src=x onerror=alert(1)>.png"
RUNS = FOLDER / "runs"
COMPARED = 48  # px of the canvas, from its top left corner


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    (blank := tmp_path_factory.mktemp("browser") / "blank.html").touch()
    with open_page(blank) as opened:
        yield opened


@pytest.fixture
def page(browser, tmp_path, monkeypatch):
    """Models are small, and wall.png is a framed photograph with a green half and a red one."""
    small = {model: layer(SHALLOW, {"crop": 32}, MODELS[model]) for model in ("endless", "pyramid")}
    monkeypatch.setattr(
        "texnets.training.models.read_defaults", lambda name: layer(read_defaults(name), small.get(name, {}))
    )
    photograph = 0.5 * blobs(80, 80) + 0.4 * torch.eye(3)[(torch.arange(80) < 40).long()].T[:, None]
    write_image(Path("wall.png"), torch.nn.functional.pad(photograph, (6, 6, 6, 6), value=1))
    server = Server()
    server.start()
    browser.set_window_size(900, 620)
    browser.execute_cdp_cmd(
        "Browser.setDownloadBehavior", {"behavior": "allow", "downloadPath": str(tmp_path / "downloads")}
    )
    browser.get(server.address)
    visitor = Visitor(browser, server)
    try:
        visitor.until(visitor["#welcome"].is_displayed)
        yield visitor
        assert not [entry for entry in browser.get_log("browser") if entry["source"] in ("javascript", "security")]
    finally:
        for handle in browser.window_handles[:0:-1]:
            browser.switch_to.window(handle)
            browser.close()
        browser.switch_to.window(browser.window_handles[0])
        browser.get("about:blank")
        server.stop()


@pytest.fixture
def wall(page):
    page.drops({"wall.png": Path("wall.png").read_bytes()})
    page.sees(run="wall-endless", step=0)
    return page


def mean_difference(shown, expected):
    return np.abs(shown[:COMPARED, :COMPARED, :3] - np.array(expected)[:COMPARED, :COMPARED]).mean()


def config_of(run):
    return read_config(RUNS / run / "config.yaml")


def test_the_view_its_commands_and_its_downloads_agree_and_outlast_a_reload(wall, cli):
    page, generator = wall, texnets.load(RUNS / "wall-endless")
    assert mean_difference(page.canvas(), generator.sample(COMPARED)) < 5
    page.drags("#view", -37, -21)
    page.types("#seed", "7")
    page.types("#size", "64")
    page["#view"].send_keys("++")
    page.until("document.getElementById('download-frame').offsetWidth === 128")
    page.until(lambda: "37,21" not in page.command("second", "--origin"))
    page["#view"].send_keys("--")
    page.command("second", "--origin 37,21")
    page.reloads()
    page.sees(seed=7)
    assert mean_difference(page.canvas(), generator.sample(COMPARED, 7, origin=(37, 21))) < 5
    page.downloads("wall-endless-64x64-at37_21-7.png")

    page.picks("tiled")
    page.selects("#suffix", ".tga")
    page.opens("pretrained:sgan-moss")
    page.sees(run="pretrained:sgan-moss", seed=0, mode="plane")
    page.opens("wall-endless")
    page.reloads()
    page.sees(run="wall-endless", seed=7, mode="tiled")
    name = "wall-endless-64x64-tile-7.tga"
    for _ in range(2):
        assert cli(*page.command("first", "--out"))[0] == cli(*page.command("second", name))[0] == 0
    assert page.downloads(name).read_bytes() == Path(name).read_bytes()
    page["#second-command button"].click()
    page.until("announcement.textContent === 'Copied the command.'")
    page.selects("#format", "shader")
    page.reads("#format-hint", "give it 7")
    assert "border" in page["#run-notes"].text and "--" not in page["#run-notes"].text

    for size, seed, message in (("10000", "7", "too large"), ("64", "abc", "seed 'abc'")):
        page.types("#size", size)
        page.types("#seed", seed)
        page.reads("#view-error", message)
    requested = page.script("performance.getEntriesByType('resource').map((each) => each.name)")
    assert all(each.startswith(page.server.address.partition("?")[0]) for each in requested)


def test_edits_stay_with_their_photograph_and_every_action_uses_them(wall):
    page = wall
    page.edits_the_photograph()
    page.reads("#trim-done", "order")
    page.selects("#flatten", "false")
    page["#corners :last-child"].send_keys(Keys.SHIFT, 5 * Keys.ARROW_RIGHT, 5 * Keys.ARROW_UP)
    page.paints_a_mask()
    edited, painted = page.command("first", "--ignore"), page.canvas("mask")
    page.opens("pretrained:sgan-moss")
    page.sees(run="pretrained:sgan-moss")
    page.opens("wall.png")
    page.reloads()
    assert page.command("first", "--ignore") == edited and "0,0,92,0,92,92,9,83" in edited
    page.until(lambda: (page.canvas("mask") == painted).all())

    page.picks("seamless")
    assert "--corners" in page.command("first", "seamless") and "--flatten" not in page.command("first", "seamless")
    assert Image.open(page.downloads("wall-seamless.png", "#download-seamless")).size != (92, 92)

    page.opens("wall-endless")
    page.reads("#training-hint", "have changed")
    page.types("#minutes", "0.01")
    page["#train"].click()
    page.reads("#jobs", "Done")
    page.reads("#run-facts", "trained for")
    assert 0 < (np.array(Image.open(config_of("wall-endless")["ignore"]).convert("RGBA"))[..., 3] > 0).mean() < 0.05


def test_a_guide_stays_with_its_run_as_it_was_painted(wall, cli):
    page = wall
    page.edits_the_photograph()
    page.paints_a_mask()
    page.picks("texture")
    page.types("#size", "64")
    page.picks("guided")
    page.until(page["#find-kinds"].is_displayed)
    page["#find-kinds"].click()
    page.until(page["#guide"].is_displayed)
    page.sees(mode="guided")
    assert config_of("wall-endless")["ignore"]
    kinds, before = texnets.load(RUNS / "wall-endless").info["kinds"], page.command("second", "--guide")
    page["#fill-guide"].click()
    page["#swatches :last-child input"].click()
    page.until(lambda: page.command("second", "--guide") != before)
    filled, plain = page.command("second", "--guide"), page.canvas("guide")
    page.drags("#guide", 0, 20)
    page.until(lambda: page.command("second", "--guide") != filled)
    words, painted = page.command("second", "--guide"), page.canvas("guide")
    guide = Image.open(words[words.index("--guide") + 1]).convert("RGB")
    assert {colour for _, colour in guide.getcolors()} == {tuple(kinds[0]), tuple(kinds[-1])} and cli(*words)[0] == 0
    for size in ("1024x10", "64"):
        page.types("#size", size)
        page.command("second", f"--size {size} ")
    assert (page.canvas("guide") == painted).all()
    back = page.opens_a_tab()
    page.until(lambda: np.array_equal(page.canvas("guide"), painted))
    page.selects("#format", "glb")
    page.reads("#format-hint", "does not follow the guide")
    back()
    page["#undo-guide"].click()
    assert (page.canvas("guide") == plain).all()
    page.types("#size", "5000")
    page.reads("#view-error", "too large")


def test_a_network_trains_in_view_of_every_tab_and_the_page_outlasts_a_restart(wall):
    page = wall
    page.edits_the_photograph()
    page.selects("#splice", "false")
    page["#kinds"].send_keys(" ")
    page.selects("#model", "pyramid")
    page.until(lambda: not page["#along"].is_displayed() and not page["#splice"].is_displayed())
    assert not {"--minutes", "--labels", "--splice"} & {*page.command("first", "pyramid")}
    page.types("#first-minutes", "soon")
    page.reads("#set-up-problem", '"Minutes"')
    assert not page["#set-up"].is_enabled()
    page.types("#first-minutes", "60")
    page.selects("#init", "none")
    page.command("first", "--init none --minutes 60")
    page.script("[1, 2].map(() => document.getElementById('set-up').click())")
    page.until("view.dataset.run === 'wall-pyramid' && view.dataset.step > 0")
    assert not page["#train"].is_enabled() and page.script("format.length") == 8

    back = page.opens_a_tab()
    page.reads("#jobs", "Training wall-pyramid")
    page.opens("example:brick")
    page.reads("#waiting", "Waiting for the job before it")
    back()
    page.reads("#jobs", "Waiting for its turn")
    page.server.stop()
    page.until(page["#offline"].is_displayed)
    page.edits_the_photograph()
    page.paints_a_mask()
    page.server.start()
    page.command("first", "--ignore")
    page.picks("texture")
    page.sees(step=texnets.load(RUNS / "wall-pyramid").info["provenance"]["steps"])
    assert not page["#offline"].is_displayed() and "border" in page["#run-notes"].text and not page["#jobs"].text
    assert sorted(path.name for path in RUNS.iterdir()) == ["wall-endless", "wall-pyramid"]
    page["#restore"].click()
    page.reads("#train", "Train more")


def test_a_download_and_a_hanging_fetch_of_weights_can_be_stopped(wall, monkeypatch):
    page, released = wall, threading.Event()

    def slow_export(*_, **__):
        with progress_bar("Exporting", False) as report:
            while not released.wait(0.05):
                report(0.5, "drawing the tile")

    monkeypatch.setattr("texnets.studio.downloads.export", slow_export)
    monkeypatch.setattr("texnets.studio.training.load_features", lambda name: released.wait())
    try:
        page.selects("#format", "glb")
        page.command("second", "glb")
        page["#download"].click()
        page.reads("#jobs", "drawing the tile")
        page.types("#size", "32")
        page.selects("#format", "picture")
        page["#download"].click()
        page["#train"].click()
        page.reads("#jobs", "fetching the loss network")
        page.reloads()
        page.reads("#jobs", "Waiting for its turn")
        page.stops("training")
        page.stops("download")
        page.until(Path("downloads/wall-endless-32x32-0.png").exists)
    finally:
        released.set()


def test_whatever_is_dropped_gets_its_own_place_or_a_message(wall, photos, trained):
    page, (first, second) = wall, ((photos / name).read_bytes() for name in ("a.png", "b.png"))
    page.drops({"notes.png": b"no picture"})
    page.reads("#alert", "read notes.png as an image", patient=True)
    assert page["#run-name"].text == "wall-endless"
    empty = "{ isDirectory: true, name: 'empty', createReader: () => ({ readEntries: (give) => give([]) }) }"
    transfer = f"{{ files: [0], items: [{{ webkitGetAsEntry: () => ({empty}) }}] }}"
    page.script(f"document.dispatchEvent(Object.assign(new Event('drop'), {{ dataTransfer: {transfer} }}))")
    page.reads("#alert", "holds no files", patient=True)

    page.drops({"brick.png": first, "IMG_2024.12.31_at_noon.png": second})
    page.reads("#runs", "IMG_2024.12.31_at_noon-endless", patient=True)
    page.reads("#runs", "brick-endless")
    assert page.script("[...runs.querySelectorAll('span')].every((each) => each.scrollWidth <= each.clientWidth)")
    page.drops({"mine.safetensors": (trained("multiclass") / "generator.safetensors").read_bytes()})
    page.sees(run="mine")
    page.selects("#textures", "b")
    page.selects("#format", "glb")
    assert "--texture" in page.command("second", "mine-b-")

    (FOLDER / "photographs/wall.png").unlink()
    (FOLDER / "photographs" / MARKUP).write_bytes(b"")
    page.reads("#sources", MARKUP)
    page.drops({"wall.png": Path("wall.png").read_bytes() + b"\0"})
    page.sees(run="wall-endless-2")
    page.opens("wall-endless")
    page.reads("#training-hint", "not in the studio's folder")
    page.opens("example:brick")
    page.reads("#run-name", "brick-endless-2")
    page.stops("set-up")


def test_a_material_is_lit_and_a_small_window_reaches_every_control(page):
    maps = material(48)
    write_image(Path("Rock_Color.png"), maps[:4])
    write_image(Path("Rock_Normal.png"), maps[4:7])
    page["#files"].send_keys("\n".join(str(path.absolute()) for path in sorted(Path().glob("Rock_*.png"))))
    page.sees(run="Rock-endless", show="lit")
    lit = page.canvas()[..., :3]
    page["#light"].send_keys(Keys.END)
    assert np.abs(page.canvas()[..., :3] - lit).mean() > 2 and lit.mean() > 40
    page.selects("#show", "1")
    page.sees(show=1)
    assert page.canvas()[..., 2].mean() > 200
    page.browser.set_window_size(700, 620)
    page.types("#size", "32")
    page.types("#seed", "99999")
    page.selects("#normals", "directx")
    with zipfile.ZipFile(page.downloads("Rock-endless-32x32-directx-99999.zip")) as archive:
        assert len(archive.namelist()) == 2
    assert page.script("download.getBoundingClientRect().right <= innerWidth && seed.scrollWidth <= seed.clientWidth")

    page.edits_the_photograph()
    assert page["#source-picture"].get_attribute("src").startswith("data:image/png")  # It is a cut-out.
    assert "sgan" not in page.script("[...model.options].map((each) => each.value)")
    page["#skip"].send_keys(Keys.ENTER)
    assert page.script("document.activeElement.id") == "model"


def test_a_strip_is_one_road_and_pixel_art_is_sharp(wall, trained):
    page = wall
    page.edits_the_photograph()
    page.selects("#along", "x")
    page.until(lambda: not page["#trim"].is_displayed())
    page["#set-up"].click()
    page.until(lambda: config_of("wall-endless")["along"])
    page.until(lambda: page.canvas()[..., 3].any(1).sum() == 92)
    page.types("#size", "64x46")
    road = read_image(page.downloads("wall-endless-64x46-0.png"))
    assert road[:, [0, -1]].min() > 0.9 > road[:, 5:-5].mean((0, 2)).max()  # Its white frame, once on each side.

    shutil.copytree(trained("draw"), RUNS / "tiles")
    page.opens("tiles")
    page.until("format.length === 2")
    write_image(FOLDER / "photographs/art.png", (blobs(32, 32)[:1] > 0.5).float().expand(3, -1, -1))
    page.opens("art.png")
    page.until("getComputedStyle(document.getElementById('source-picture')).imageRendering === 'pixelated'")


TWO_SLOW_EDITS = """
const [done, quick, heard] = [arguments[0], fetch, []];
window.fetch = async (address, options) => {
  if (!address.startsWith("/api/view")) return quick(address, options);
  await new Promise((resolve) => setTimeout(resolve, 100));
  return quick(address, options).finally(() => heard.push(JSON.parse(options.body).changes.seed));
};
import("/static/state.js").then(({ changeView, sent }) => {
  changeView({ seed: "1" });
  sent().then(() => done([...heard]));
  changeView({ seed: "2" });
});
"""


def test_work_waits_for_an_edit_that_is_made_while_it_waits_for_another(wall):
    assert wall.browser.execute_async_script(TWO_SLOW_EDITS) == ["1", "2"]
