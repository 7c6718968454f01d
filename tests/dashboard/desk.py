"""Drives the dashboard as a user would."""

import base64
import html
import re

from playwright.sync_api import expect


class Desk:
    def __init__(self, page, url):
        self.page, self.url = page, url
        self.errors, self.requests, self._statuses = [], [], ()
        page.on("console", self._log)
        page.on("pageerror", lambda error: self.errors.append(str(error)))
        page.on("request", lambda request: self.requests.append(request.url))

    def _log(self, message):
        if message.type == "error" and not any(f"status of {status}" in message.text for status in self._statuses):
            self.errors.append(message.text)

    def expect_refusals(self, *statuses):
        """Chromium logs every refused request as an error."""
        self._statuses = statuses

    def open(self, name):
        self.page.goto(f"{self.url}/#{name}")
        self.settle()

    def settle(self):
        expect(self.page.locator("#market .line")).to_be_visible()
        expect(self.page.locator("[aria-busy], [data-state=pending]")).to_have_count(0)

    @property
    def market(self):
        return self.page.locator("#market")

    def set_market(self, path, value):
        self.field(path).fill(value)
        self.field(path).press("Enter")
        self.settle()

    def field(self, path):
        return self.page.locator(f'[data-field="{path}"]:visible')

    def type(self, values):
        for path, value in values.items():
            self.field(path).fill(str(value))

    def error_beside(self, path):
        return self.page.locator(f"#{self.field(path).get_attribute('aria-describedby')}")

    def click(self, label):
        self.page.get_by_role("button", name=label, exact=True).click()

    def upload(self, kind, text, name=None):
        file = {"name": name or f"made-up {kind}.csv", "mimeType": "text/csv", "buffer": text.encode()}
        self.page.locator(f'[data-kind="{kind}"]:visible input[type=file]').set_input_files(file)

    def drop(self, kind, path):
        """As from a file manager. Returns once the service has read it, or has refused."""
        dropped = self.page.evaluate_handle(
            """([content, name]) => {
                const data = new DataTransfer();
                data.items.add(new File([Uint8Array.from(atob(content), (each) => each.charCodeAt(0))], name));
                return data;
            }""",
            [base64.b64encode(path.read_bytes()).decode(), path.name],
        )
        self.page.locator(f'[data-kind="{kind}"] .drop').dispatch_event("drop", {"dataTransfer": dropped})
        expect(self.page.get_by_text(f"Reading {path.name}…")).to_have_count(0)
        self.settle()

    def result(self, title, state="current"):
        panel = self.page.locator(f'section[aria-label="{title}"]')
        expect(panel).to_have_attribute("data-state", state)
        return panel

    def shows(self, title, figures, digits=2):
        for path, value in figures.items():
            expect(self.result(title).locator(f'[data-figure="{path}"]').first).to_have_text(f"{value:,.{digits}f}")

    def rows(self, title):
        return self.page.locator(f'table[aria-label="{title}"] tbody tr:not([aria-hidden])')

    def column(self, title, label):
        heads = self.page.locator(f'table[aria-label="{title}"] th').all_text_contents()
        return self.rows(title).locator(f"td:nth-child({heads.index(label) + 1})").all_text_contents()

    def left_out(self, title):
        return self.page.locator(f'ul[aria-label="{title}"] li')

    def chart(self, title):
        chart = self.page.locator(f'[data-chart="{title}"]').first
        expect(chart).to_have_class(re.compile("js-plotly-plot"))
        return chart

    def traces(self, title, axis="y"):
        traces = self.chart(title).evaluate(f"node => node.data.map((each) => [each.name, each.{axis}])")
        return {html.unescape(name): values for name, values in traces}

    def curl(self, title):
        """Waits on the clipboard, since a busy page may take its note "Copied" away before a test sees it."""
        self.page.evaluate("navigator.clipboard.writeText('')")
        self.result(title).get_by_role("button", name="Copy as curl").click()
        for _ in range(600):
            if command := self.page.evaluate("navigator.clipboard.readText()"):
                return command
            self.page.wait_for_timeout(100)
        raise AssertionError("nothing was copied")
