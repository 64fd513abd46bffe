"""Outside programs that open exports, and a small material to export."""

import base64
import io
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
import torch
from PIL import Image
from tiny import blobs

from texnets.export.page.browser import BROWSER_FLAGS, find_browser
from texnets.files.encoding import CUT_OUT, DIRECTX, Encoding
from texnets.generators.quilt import Quilt
from texnets.quilting.plan import FITTER, Plan
from texnets.sampling.generator_file import Artifact, Metadata

HOSTILE = "</script><img src=x onerror=\"document.title='markup'\">/*CODE*/ */\n]]>&"
MAPS = [
    ("Color", "colour", 3),
    ("alpha", "alpha", 1),
    (HOSTILE, "normal", 3),
    ("Gloss", "gloss", 1),
    ("H", "height", 1),
]
ENCODINGS = [Encoding(light=True), Encoding(layout=CUT_OUT), Encoding(layout=DIRECTX), Encoding(), Encoding(bits=16)]

needs_browser = pytest.mark.skipif(
    not (find_browser() and shutil.which("chromedriver")), reason="needs Chromium and its driver"
)


def needs(*programs):
    return pytest.mark.skipif(not all(map(shutil.which, programs)), reason=f"needs {' and '.join(programs)}")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def material(side=96):
    """The nine channels of MAPS."""
    colour, tilt, rest = (blobs(side, side, seed, sigma=3) for seed in range(3))
    normal = torch.nn.functional.normalize(torch.cat([2 * tilt[:2] - 1, torch.ones(1, side, side)]), dim=0) / 2 + 0.5
    return torch.cat([colour, (rest[:1] > 0.3).float(), normal, rest[1:]])


def material_metadata(**more):
    return Metadata(name=HOSTILE, architecture="endless", arguments={}, maps=MAPS, encodings=ENCODINGS, **more)


def matched(picture=None, *, trained=True, **arguments):
    """A small default generator of a picture, or of `material`, whose healer does something if `trained`."""
    torch.manual_seed(0)
    metadata = material_metadata() if picture is None else Metadata(name=HOSTILE, architecture="endless", arguments={})
    picture = material() if picture is None else picture
    widths, layout = (
        arguments.pop("widths", (8, 8)),
        {"period": (81, 76), "pitch": (27, 38), "sites": (3, 2), "choices": 2},
    )
    facts = {"exemplar_size": picture.shape[:0:-1], "bits": (8,) * len(picture), "sees_under": True, "damped": True}
    network = Quilt(Plan(**layout | facts | {"fitter": FITTER} | arguments), widths=widths)
    network.fit(picture, torch.zeros(network.photograph.unusable.shape), seed=0)
    if trained:
        torch.nn.init.normal_(network.healer.ups[0].weight, std=0.02)
    return Artifact(network.eval().requires_grad_(False), metadata)


def of_planks():
    """A default generator whose planks change places, and whose alpha is on or off."""
    plan = {"along": 1, "joints": (10, 40, 61), "origin": (48, 0), "period": (96, 76), "pitch": (96, 38)}
    return matched(trained=False, sites=(1, 2), wraps=(True, True), crisp=3, **plan)


@contextmanager
def open_page(path, downloads=None):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = find_browser()
    for flag in (*BROWSER_FLAGS, "--window-size=500,340"):
        options.add_argument(flag)
    options.add_experimental_option("prefs", {"download.default_directory": str(downloads or path.parent)})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        driver.get(path.as_uri())
        yield driver


def canvas_of(browser):
    """(H, W, 4) integers, once the page has finished drawing."""
    from selenium.webdriver.support.wait import WebDriverWait

    WebDriverWait(browser, 120, 0.1).until(lambda _: browser.execute_script("return !!window.onresize && !scheduled"))
    data = browser.execute_script("return document.getElementById('view').toDataURL()").split(",")[1]
    return np.array(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGBA"), int)
