"""The page as an operator uses it. With GRIDKEEPER_SCREENSHOTS set to a folder, tests leave their pictures there."""

import base64
import os
from pathlib import Path

from selenium.common import ElementClickInterceptedException, StaleElementReferenceException, TimeoutException
from selenium.webdriver.support.select import Select
from selenium.webdriver.support.wait import WebDriverWait

PHONE, DESKTOP = 360, 1280
_PATIENCE_S = 40

_WORDS = """
const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), texts = [];
while (walker.nextNode()) {
  if (!walker.currentNode.parentElement.closest("[hidden], option[lang]")) texts.push(walker.currentNode.data);
}
for (const name of ["aria-label", "placeholder", "title"]) {
  texts.push(...[...document.querySelectorAll(`[${name}]`)].map((node) => node.getAttribute(name)));
}
return texts.map((text) => text.replace(/\\s+/g, " ").trim()).filter(Boolean);
"""
_SPILLING = """
const spills = (node) => node.scrollWidth > node.clientWidth + 1;
const inner = document.querySelectorAll(".table, section, button, nav a, dialog, #flows div");
const boxes = [document.documentElement, ...inner];
return boxes.filter(spills).map((node) => node.outerHTML.slice(0, 120));
"""
_CHART_FAULTS = """
const labels = [...document.querySelectorAll("svg text")].filter((node) => node.getBoundingClientRect().width);
const boxes = labels.map((node) => node.getBoundingClientRect());
const meet = (a, b) => a !== b && a.left < b.right && b.left < a.right && Math.abs(a.top - b.top) < 10;
const isPoor = (box) => box.height < 12 || box.left < 0 || box.right > innerWidth || boxes.some((b) => meet(box, b));
return labels.filter((_, index) => isPoor(boxes[index])).map((node) => node.textContent);
"""


class Page:
    def __init__(self, driver, downloads):
        self.driver, self._downloads, self._origins = driver, downloads, set()
        downloads.mkdir()
        self._command("Browser.setDownloadBehavior", behavior="allow", downloadPath=str(downloads))
        self.resize(PHONE)
        self.prefer_language("en")
        self.prefer_scheme("light")
        self.console_errors()

    def open(self, port, tail=""):
        self._origins.add(origin := f"http://127.0.0.1:{port}")
        self.driver.get(f"{origin}/{tail}")

    def forget(self):
        for origin in self._origins:
            self._command("Storage.clearDataForOrigin", origin=origin, storageTypes="local_storage")

    def resize(self, width):
        self.width = width
        metrics = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width == PHONE}
        self._command("Emulation.setDeviceMetricsOverride", **metrics)

    def prefer_language(self, tag):
        self._command("Emulation.setUserAgentOverride", userAgent="Chromium", acceptLanguage=tag)

    def prefer_scheme(self, scheme):
        # With no graphics card, the moving dots would take much of a core.
        wishes = {"prefers-color-scheme": scheme, "prefers-reduced-motion": "reduce"}
        features = [{"name": name, "value": value} for name, value in wishes.items()]
        self._command("Emulation.setEmulatedMedia", features=features)

    def until(self, condition):
        passing = (StaleElementReferenceException, ElementClickInterceptedException)
        try:
            return WebDriverWait(self.driver, _PATIENCE_S, 0.05, passing).until(lambda _: condition())
        except TimeoutException:
            raise AssertionError(f"the page stayed at: {self.text('body')}\n{self.console_errors()}") from None

    def find(self, selector):
        return self.driver.find_element("css selector", selector)

    def texts(self, selector):
        """Of those that are shown, read in one go so that no refresh comes between."""
        script = """return [...document.querySelectorAll(arguments[0])].filter((node) => node.checkVisibility())
            .map((node) => (node.innerText ?? node.textContent).replace(/\\s+/g, " ").trim())"""
        return self.driver.execute_script(script, selector)

    def text(self, selector):
        return " ".join(self.texts(selector))

    def shows(self, selector, words=""):
        return self.until(lambda: (text := self.text(selector)) and words in text and text)

    def style(self, selector, name):
        return self.find(selector).value_of_css_property(name)

    def click(self, selector, label=None):
        def press():
            found = self.driver.find_elements("css selector", selector)
            for element in [each for each in found if each.is_displayed() and label in (None, each.text)][:1]:
                self._scroll_to(element)
                element.click()
                return True
            return False

        self.until(press)

    def fill(self, selector, value):
        """For dates, whose keys depend on the browser's own language."""
        script = "arguments[0].value = arguments[1]; arguments[0].dispatchEvent(new Event('change'))"
        self.driver.execute_script(script, self.find(selector), value)

    def choose(self, selector, value):
        Select(self.find(selector)).select_by_value(value)

    def touch(self, selector, across):
        """Taps at that share of the element's width."""
        box = self._scroll_to(self.find(selector))
        point = {"x": box["x"] + across * box["width"], "y": box["y"] + box["height"] / 2}
        self._command("Input.dispatchTouchEvent", type="touchStart", touchPoints=[point])
        self._command("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def downloaded(self, pattern):
        return self.until(lambda: next(self._downloads.glob(pattern), None))

    def words(self):
        """Every text of the open view, with those that are folded away or only read aloud."""
        return set(self.driver.execute_script(_WORDS))

    def spilling(self):
        """What is wider than its box. A phone widens its window to fit the page, so that counts too."""
        widened = self.driver.execute_script("return innerWidth") > self.width
        return self.driver.execute_script(_SPILLING) + (["the window"] if widened else [])

    def chart_faults(self):
        """The labels of a report's charts that are too small to read, off the screen, or on top of another."""
        return self.driver.execute_script(_CHART_FAULTS)

    def console_errors(self):
        return [entry["message"] for entry in self.driver.get_log("browser") if entry["level"] == "SEVERE"]

    def photograph(self, name):
        if folder := os.environ.get("GRIDKEEPER_SCREENSHOTS"):
            self.driver.execute_script("scrollTo(0, 0)")
            height = self.driver.execute_script("return document.documentElement.scrollHeight")
            clip = {"x": 0, "y": 0, "width": self.width, "height": height, "scale": 1}
            picture = self._command("Page.captureScreenshot", clip=clip, captureBeyondViewport=True)
            Path(folder).mkdir(parents=True, exist_ok=True)
            (Path(folder) / f"{name}.png").write_bytes(base64.b64decode(picture["data"]))

    def _scroll_to(self, element):
        script = "arguments[0].scrollIntoView({block: 'center'}); return arguments[0].getBoundingClientRect()"
        return self.driver.execute_script(script, element)

    def _command(self, name, **parameters):
        return self.driver.execute_cdp_cmd(name, parameters)
