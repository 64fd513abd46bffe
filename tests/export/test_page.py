import numpy as np
import torch
from consumers import HOSTILE, canvas_of, matched, material, material_metadata, needs_browser, of_planks, open_page
from PIL import Image
from selenium import webdriver
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from tiny import FIXTURES, blobs

import texnets
from texnets.export import export
from texnets.pictures import quantise
from texnets.sampling.generator_file import Artifact, read_artifact

pytestmark = needs_browser


def difference(shown, expected):
    return np.abs(shown[..., :3] - np.array(expected)[..., :3]).max()


def test_the_page_draws_pans_zooms_and_saves_what_python_draws(tmp_path):
    artifact = matched(blobs(96, 96), step=2)
    generator = texnets.TextureGenerator(artifact)
    assert export(artifact, "html", tmp_path / "x.html") <= 1
    with open_page(tmp_path / "x.html", tmp_path / "saved") as browser:
        shown = canvas_of(browser)
        size = shown.shape[1::-1]
        assert difference(shown, generator.sample(size)) <= 1
        assert browser.find_element("id", "name").get_attribute("textContent") == HOSTILE
        assert not browser.find_elements("tag name", "img") and not browser.find_element("id", "light").is_displayed()

        view = browser.find_element("id", "view")
        webdriver.ActionChains(browser).move_to_element_with_offset(
            view, 0, size[1] // 2 - 10
        ).click_and_hold().move_by_offset(-37, -21).release().perform()
        browser.find_element("id", "seed").send_keys("42\n")
        expected = generator.sample(size, 42, origin=(37, 21))
        assert difference(canvas_of(browser), expected) <= 1
        browser.find_element("id", "save").click()
        (saved,) = WebDriverWait(browser, 60).until(lambda _: list(tmp_path.glob("saved/*.png")))
        assert difference(np.array(Image.open(saved), int), expected) <= 1

        view.send_keys("++")
        x, y, zoom = browser.execute_script("return [view.x, view.y, view.zoom]")
        closer = canvas_of(browser)[int(2 * y) % 2 :: 2, int(2 * x) % 2 :: 2]
        assert zoom == 2 and abs(x - 37 - size[0] / 4) <= 1
        assert difference(closer, generator.sample(closer.shape[1::-1], 42, origin=(int(x + 0.5), int(y + 0.5)))) <= 1


def test_a_material_is_lit_by_a_light_that_moves_and_shows_each_map(tmp_path):
    artifact = matched(step=2, relief=(8, 4), wraps=(True, False), widths=(4,))
    artifact.network.gains[4:6] = torch.eye(2)
    export(artifact, "html", tmp_path / "x.html")
    with open_page(tmp_path / "x.html") as browser:
        before, halves = (
            canvas_of(browser),
            lambda shown: [half.mean() for half in np.array_split(shown[..., :3], 2, 1)],
        )
        browser.find_element("id", "light").send_keys(Keys.ARROW_RIGHT * 4)
        assert np.diff(halves(before)) < 0 < np.diff(halves(canvas_of(browser)))
        expected = quantise(texnets.TextureGenerator(artifact).sample_tensor(before.shape[1::-1]))
        assert np.abs(before[..., 3] - expected[..., 3]).max() <= 2
        Select(browser.find_element("id", "shown")).select_by_visible_text("H")
        assert difference(canvas_of(browser), expected[..., 8:]) <= 1

        browser.find_element("id", "view").send_keys("----")
        origin = browser.execute_script("return [view.x / 4, view.y / 4]")
        far = canvas_of(browser)[:64, :64, 0]
        expected = texnets.TextureGenerator(artifact).sample_tensor(64, origin=tuple(origin), scale=0.25)[8]
        assert np.corrcoef(far.ravel(), expected.ravel())[0, 1] > 0.9


def test_pixel_art_planks_and_stored_generators_match(tmp_path):
    assert export(of_planks(), "html", tmp_path / "x.html") <= 1
    assert export(matched(blobs(96, 96), hard=True), "html", tmp_path / "x.html") <= 1
    assert export(read_artifact(FIXTURES / "format-2/endless"), "html", tmp_path / "x.html") <= 1


def test_the_slopes_of_a_faint_16_bit_height_map_match(tmp_path):
    picture = material()
    tilt = 20 * torch.stack(torch.gradient(picture[8])[::-1])
    picture[4:7] = torch.nn.functional.normalize(torch.cat([-tilt, torch.ones_like(tilt[:1])]), dim=0) / 2 + 0.5
    picture[8] = 0.5 + (picture[8] - 0.5) / 50
    network = matched(picture, step=2, relief=(8, 4), bits=(8,) * 8 + (16,) * (len(picture) - 8)).network
    assert export(Artifact(network, material_metadata()), "html", tmp_path / "x.html") <= 1
