import base64
import io
import shutil

import numpy as np
import pytest
from PIL import Image
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait
from tiny import dots, settings, stripes

import texnets
from texnets.export import export
from texnets.export.page import BROWSER_FLAGS, find_browser
from texnets.pictures import to_picture
from texnets.sampling.generator_file import read_artifact

pytestmark = pytest.mark.skipif(
    not (find_browser() and shutil.which("chromedriver")), reason="needs Chromium and its driver"
)
NAME = "</script><img src=x onerror=\"document.title='markup'\">/*CODE*/"


@pytest.fixture
def browser(tmp_path):
    options = webdriver.ChromeOptions()
    options.binary_location = find_browser()
    for flag in (*BROWSER_FLAGS, "--window-size=700,420"):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(tmp_path / "saved")})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def test_the_page_draws_pans_and_saves_what_python_draws(tmp_path, browser):
    artifact, generator = read_artifact("pretrained:pebbles"), texnets.load("pretrained:pebbles")
    artifact.metadata.name = NAME
    assert export(artifact, "html", tmp_path / "x.html") <= 1
    browser.get((tmp_path / "x.html").as_uri())

    def shown():
        WebDriverWait(browser, 200).until(lambda _: browser.find_element("id", "save").is_enabled())
        data = browser.execute_script("return document.getElementById('view').toDataURL()").split(",")[1]
        return Image.open(io.BytesIO(base64.b64decode(data)))

    def difference(picture, seed, origin):
        return np.abs(np.array(picture.convert("RGB"), int) - generator.sample(picture.size, seed, origin=origin)).max()

    assert difference(shown(), 0, (0, 0)) <= 1
    assert browser.title == browser.find_element("id", "name").text == NAME and not browser.find_elements(
        "tag name", "img"
    )
    webdriver.ActionChains(browser).drag_and_drop_by_offset(browser.find_element("id", "view"), 37, -21).perform()
    browser.find_element("id", "seed").send_keys("42\n")
    assert difference(shown(), 42, (-37, 21)) <= 1
    browser.find_element("id", "save").click()
    (saved,) = WebDriverWait(browser, 60).until(lambda _: list(tmp_path.glob("saved/*.png")))
    assert difference(Image.open(saved), 42, (-37, 21)) <= 1


@pytest.mark.parametrize("guide", [True, False])
def test_lattices_match_with_and_without_a_guide(tmp_path, guide):
    texnets.train(
        to_picture(dots([[23.3, 1.2], [9.1, 19.6]])),
        out="run",
        **settings("endless", generator={"guide": guide}),
    )
    assert export(read_artifact("run"), "html", tmp_path / "x.html") <= 1


@pytest.mark.parametrize("lines", ["horizontal", "vertical"])
def test_lines_match(tmp_path, lines):
    texnets.train(to_picture(stripes(lines)), out="run", **settings("endless", steps=1))
    assert export(read_artifact("run"), "html", tmp_path / "x.html") <= 1
