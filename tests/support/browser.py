"""Opens reports in headless Chromium. Any error or request from a page fails its test."""

import shutil

import pytest
from command import ccas

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-first-run",
    "--disable-quic",
]


def write_report(folder, *options):
    status, out, err = ccas("report", folder, *options)
    assert (status, out, err) == (0, f"{folder / 'report.html'}\n", "")
    return folder / "report.html"


def report_of(run, folder, *options):
    return write_report(run.save(folder, plots=False), "--no-plots", *options)


@pytest.fixture(scope="module")
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("no chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_QUIET)
        yield browser.new_page(viewport={"width": 1280, "height": 900})
        browser.close()


@pytest.fixture
def visit(chromium):
    page, faults, opened = chromium, [], set()

    def note_request(request):
        if request.url not in opened and not request.url.startswith("data:"):
            faults.append(request.url)

    def note_dialog(dialog):
        faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def open_page(path):
        opened.add(path.as_uri())
        page.goto(path.as_uri())
        page.locator("#status").wait_for(state="hidden")
        return page

    listeners = {
        "console": lambda note: note.type == "error" and faults.append(note.text),
        "pageerror": lambda error: faults.append(error.stack),
        "request": note_request,
        "dialog": note_dialog,
    }
    for event, listener in listeners.items():
        page.on(event, listener)
    yield open_page
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
    assert not faults


def slide(page, time):
    page.locator("#slider").fill(f"{time:g}")


def cells(page, table):
    rows = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.eval_on_selector_all(f"{table} tbody tr", rows)


def point_at(page, canvas, x, y):
    box = page.locator(canvas).bounding_box()
    page.mouse.move(box["x"] + x, box["y"] + y)


def tip_on_timeline(page, time, lane):
    """A lane of 1.5 is midway between ships 1 and 2."""
    place = """([time, lane]) => {
      const { timeline } = player;
      return [timeline.x(time), (timeline.y(Math.floor(lane)) + timeline.y(Math.ceil(lane))) / 2];
    }"""
    point_at(page, "#timeline", *page.evaluate(place, [time, lane]))
    tip = page.locator("#tip")
    return tip.text_content().splitlines() if tip.is_visible() else None
