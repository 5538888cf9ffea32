"""Make a report, and read it as its user does."""

import pandas as pd
from playwright.sync_api import expect

from tests.tasks.runs import run_stages

HOSTILE = ["<script>alert(1)</script>", "</script>", "<b>%{x}</b>", "'; DROP", "=1+1", "{{ 7*7 }} $x^$ [a](b) | *c*"]
QUICK = ("models=naive", "methods=[ols]", "check.stale_after_days=null")


def run_on(folder, table, *assignments):
    table.to_parquet(folder / "data.parquet")
    return run_stages(folder, folder / "data.parquet", *assignments)


def forecasts_of(run):
    return pd.read_csv(run.out / "forecasts.csv", keep_default_na=False)


def number(text):
    return float(text.replace(",", "").removesuffix("%"))


class Page:
    def __init__(self, tab):
        self.tab, self.frame, self.faults, self._address = tab, tab.main_frame, [], None
        tab.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        tab.on("pageerror", lambda error: self.faults.append(str(error)))
        tab.on("dialog", lambda dialog: (self.faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda sent: sent.url.startswith((self._address, "blob:")) or self.faults.append(sent.url))
        tab.context.set_offline(True)

    def open(self, run):
        """A report that is open already stays as the last test left it, as loading takes most of a test's time."""
        self.tab.set_viewport_size({"width": 1280, "height": 800})
        self.frame, self._address = self.tab.main_frame, (run.out / "report.html").as_uri()
        if self.tab.url != self._address:
            self.tab.goto(self._address)
        self.frame.wait_for_selector("body[data-ready]")

    def open_as_mlflow_does(self, run):
        self._address = "about:blank"
        self.tab.goto(self._address)
        self.tab.set_content('<iframe sandbox="allow-scripts" width="1100" height="700"></iframe>')
        load = "(frame, html) => { frame.src = URL.createObjectURL(new Blob([html], {type: 'text/html'})) }"
        self.tab.eval_on_selector("iframe", load, (run.out / "report.html").read_text(encoding="utf-8"))
        self.tab.frame_locator("iframe").locator("body[data-ready]").wait_for()
        self.frame = self.tab.frames[1]

    def find(self, words, name=None):
        self.frame.fill("#search", words)
        self.shows(name or words)

    def shows(self, name):
        expect(self.frame.locator("#node-name")).to_have_text(name)

    def traces(self, chart="#node-chart"):
        lines = self.frame.eval_on_selector(chart, "chart => chart.data.map(({name, y}) => [name, y])")
        return dict(lines)

    def cells(self, table):
        read = "rows => rows.map(row => [...row.cells].map(cell => cell.innerText.trim()))"
        return self.frame.eval_on_selector_all(f"{table}:visible tr", read)
