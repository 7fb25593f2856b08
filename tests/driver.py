"""Drives the dashboard in a real browser, as a user would."""

import contextlib
import shutil
from pathlib import Path
from urllib.parse import parse_qsl, urlsplit

from playwright.sync_api import sync_playwright

_BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_DRAWN = """() => document.body.dataset.state === "ready"
    && [...document.querySelectorAll(".dash-graph")].every((plot) => plot.querySelector(".main-svg"))
    && [...document.querySelectorAll(".table, .sheet")].every((card) => card.querySelector(".ag-root"))
    && !document.querySelector(".dash-graph--pending")"""

_FILES = """(files) => {
    const transfer = new DataTransfer();
    for (const [name, bytes] of files) transfer.items.add(new File([new Uint8Array(bytes)], name));
    return transfer;
}"""


@contextlib.contextmanager
def chromium():
    """The one on the PATH, or else Playwright's own."""
    installed = next(filter(None, map(shutil.which, _BROWSERS)), None)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=installed, args=_QUIET)
        yield browser
        browser.close()


class Driver:
    """`faults` collects console errors and requests to other hosts. `page` is Playwright's."""

    def __init__(self, browser, url, dark=False, size=(1366, 768)):
        self.url, self.faults = url, []
        self.context = browser.new_context(
            viewport={"width": size[0], "height": size[1]},
            color_scheme="dark" if dark else "light",
            permissions=["clipboard-read", "clipboard-write"],
        )
        self.context.set_default_timeout(90_000)
        self.page = self.context.new_page()
        self.page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        self.page.on("pageerror", lambda error: self.faults.append(str(error)))
        self.page.on("request", self._watch)

    def _watch(self, request):
        target = urlsplit(request.url)
        if target.scheme.startswith(("http", "ws")) and target.netloc != urlsplit(self.url).netloc:
            self.faults.append(f"request to {request.url}")

    def open(self, path):
        self.page.goto(self.url + path.lstrip("/"))
        self.settle()

    def settle(self):
        """Until the results, of any study too, are drawn."""
        self.page.wait_for_function(_DRAWN)
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done, 30)))")
        self.page.wait_for_function(_DRAWN)

    @contextlib.contextmanager
    def redrawing(self):
        with self.page.expect_response("**/redraw"):
            yield
        self.settle()

    def tab(self, name):
        with self.redrawing():
            self.page.click(f'[data-tab="{name}"]')

    def press(self, label):
        with self.redrawing():
            self.page.get_by_role("button", name=label, exact=True).last.click()

    def field(self, name):
        """By query name, with its fold opened. The preview's options are named "~read.<option>"."""
        field = self.page.locator(f'[data-field="{name}"]')
        field.evaluate("(field) => field.closest('details')?.setAttribute('open', '')")
        return field

    def type(self, name, text):
        with self.redrawing():
            self.field(name).locator("input:not([type=hidden])").first.fill(text)

    def choose(self, name, label):
        """In a list, by the option's label."""
        self.field(name).locator(".mantine-Input-input").click()
        with self.redrawing():
            self.page.get_by_role("option", name=label).first.click()
        self.page.evaluate("document.activeElement.blur()")

    def toggle(self, name):
        with self.redrawing():
            self.field(name).locator(".mantine-Switch-track").click()

    def upload(self, slot, *paths, use=True):
        """With `use=False` the preview stays open."""
        with self.redrawing():
            self.field(slot).locator("input[type=file]").set_input_files(list(paths))
        if use:
            self.use()

    def drop(self, *paths):
        """On the page's heading, away from any picker."""
        files = [[Path(path).name, list(Path(path).read_bytes())] for path in paths]
        with self.redrawing():
            self.page.dispatch_event("h1", "drop", {"dataTransfer": self.page.evaluate_handle(_FILES, files)})

    def use(self):
        assert "Use this data" in self.dialog(), self.dialog()
        self.press("Use this data")
        self.page.get_by_role("dialog").wait_for(state="hidden")

    def download(self, label, folder):
        with self.page.expect_download() as started:
            self.page.get_by_role("button", name=label, exact=True).first.click()
        path = Path(folder) / started.value.suggested_filename
        started.value.save_as(path)
        return path

    def status(self):
        """The headline, or the message that stands in its place."""
        return self.page.inner_text("#status")

    def notices(self):
        return self.page.inner_text("#notices")

    def dialog(self):
        return self.page.get_by_role("dialog").inner_text()

    def table(self, block):
        """The rows on screen, as lists of text."""
        rows = self.page.locator(f'[id="table-{block}"] .ag-row:has(.ag-cell)')
        rows.first.wait_for()
        return rows.evaluate_all(
            "(rows) => rows.map((row) => [...row.querySelectorAll('.ag-cell')].map((at) => at.textContent))"
        )

    def query(self):
        return dict(parse_qsl(urlsplit(self.page.url).query, keep_blank_values=True))

    def screenshot(self, path, whole=False):
        self.page.screenshot(path=path, full_page=whole)
