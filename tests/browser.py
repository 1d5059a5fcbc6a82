"""Headless Chromium, started so that it contacts nothing."""

import shutil
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
    "--host-resolver-rules=MAP * ~NOTFOUND",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)
        try:
            yield browser
        finally:
            browser.close()


@contextmanager
def opened(browser, path, *, width=1440, height=900, **options):
    """Give a page that has finished starting, with its parts as `parts` in JavaScript.

    Leaving the block asserts that it logged no error and asked for nothing but its own file.
    """
    page = browser.new_page(viewport={"width": width, "height": height}, reduced_motion="reduce", **options)
    problems = []
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("request", lambda request: request.url != path.as_uri() and problems.append(f"asked for {request.url}"))
    try:
        page.goto(path.as_uri())
        page.evaluate("dtnPage.then((found) => { window.parts = found; })")
        yield page
        assert problems == [], problems
    finally:
        page.close()
