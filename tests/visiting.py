"""A studio's server, and a visitor to it in real Chromium."""

import base64
import io
import shlex
import threading
from contextlib import ExitStack
from pathlib import Path

import numpy as np
from PIL import Image
from selenium.webdriver import ActionChains
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait
from waitress.wasyncore import close_all

from texnets.studio.guards import token_of
from texnets.studio.server import address_of, listening, serving

FOLDER = Path("studio")
PATIENCE = 120  # seconds
DROP = """
const transfer = new DataTransfer();
for (const [name, bytes] of arguments[0]) transfer.items.add(new File([Uint8Array.from(bytes)], name));
document.body.dispatchEvent(new DragEvent("drop", { dataTransfer: transfer, bubbles: true }));
"""


class Server:
    """It comes back on the same port."""

    port = 0

    def start(self):
        self.stack = ExitStack()
        bound_socket = self.stack.enter_context(listening(self.port))
        server = self.stack.enter_context(serving(bound_socket, FOLDER))
        self.port, self.address = bound_socket.getsockname()[1], address_of(bound_socket, token_of(FOLDER))
        thread = threading.Thread(target=server.run)
        thread.start()
        self.stack.callback(thread.join)
        self.stack.callback(server.trigger.pull_trigger, lambda: close_all(server._map))
        self.stack.callback(server.task_dispatcher.shutdown)

    def stop(self):
        self.stack.close()


class Visitor:
    def __init__(self, browser, server):
        self.browser, self.server = browser, server

    def __getitem__(self, selector):
        return self.browser.find_element("css selector", selector)

    def script(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def until(self, condition, patient=False):
        """Waits for a function or a JavaScript expression. Unless `patient`, it fails at once if the page complains."""

        def check(_):
            assert patient or not (complaint := self["#alert"].text), complaint
            return condition() if callable(condition) else self.script(condition)

        return WebDriverWait(self.browser, PATIENCE, 0.1).until(check)

    def reads(self, selector, text, patient=False):
        self.until(lambda: text in self.script(f"document.querySelector({selector!r})?.innerText ?? ''"), patient)

    def sees(self, **facts):
        tests = [f"view.dataset.{key} === '{value}'" for key, value in facts.items()]
        idle = "waiting.hidden && !texture.hidden && !document.querySelector('#texture [aria-busy=true]')"
        self.until(" && ".join([*tests, idle]))

    def value(self, selector):
        return self[selector].get_attribute("value")

    def picks(self, value):
        self.until(self[f"input[value={value}]"].is_enabled)
        self[f"input[value={value}]"].click()

    def selects(self, selector, value):
        self.until(self[selector].is_displayed)
        Select(self[selector]).select_by_value(value)

    def types(self, selector, text):
        self.until(self[selector].is_displayed)
        self[selector].send_keys(Keys.CONTROL, "a", Keys.NULL, Keys.DELETE, text, Keys.TAB)

    def opens(self, title):
        self.until(
            f"[...document.querySelectorAll('nav button')].find((each) => each.title === {title!r} && !each.click())"
        )

    def drops(self, files):
        self.browser.execute_script(DROP, [[name, list(content)] for name, content in files.items()])

    def drags(self, selector, across, down):
        ActionChains(self.browser, 0).drag_and_drop_by_offset(self[selector], across, down).perform()

    def edits_the_photograph(self):
        self.picks("photograph")
        self.until("!photograph.hidden && !document.getElementById('source-frame').inert")

    def paints_a_mask(self):
        self.picks("ignore")
        self["#mask"].send_keys(Keys.SHIFT, 6 * Keys.ARROW_UP, Keys.NULL, " ", 3 * Keys.ARROW_LEFT, " ")

    def reloads(self):
        self.browser.execute_async_script("import('/static/state.js').then((each) => each.sent()).then(arguments[0])")
        self.browser.refresh()

    def opens_a_tab(self):
        """Returns a function that goes back to the tab before."""
        before = self.browser.current_window_handle
        self.browser.switch_to.new_window("tab")
        self.browser.get(self.server.address)
        return lambda: self.browser.switch_to.window(before)

    def command(self, line, containing):
        self.reads(f"#{line}-command code", containing)
        return shlex.split(self[f"#{line}-command code"].text)[1:]

    def canvas(self, name="view"):
        data = self.script(f"document.getElementById('{name}').toDataURL()").split(",")[1]
        return np.array(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGBA"), int)

    def downloads(self, name, button="#download"):
        self.until(self[button].is_enabled)
        self[button].click()
        self.until(Path("downloads", name).exists)
        return Path("downloads", name)

    def stops(self, kind):
        self.until(f"document.querySelector('#jobs [data-kind={kind}][data-active=true] .stop')?.click() ?? true")
        self.until(f"!document.querySelector('#jobs [data-kind={kind}][data-active=true]')")
