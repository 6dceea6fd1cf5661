"""A report that is open in headless Chromium, and what a reader can do with it."""

import shutil

import numpy as np

BROWSERS = ("chromium", "chromium-browser", "google-chrome")

# Bokeh's own index of what is on the page, so that the tests see what it was given to draw.
_VIEW = "Bokeh.index.roots.find(view => view.model.name === plot)"


def find_browser():
    return next(filter(None, map(shutil.which, BROWSERS)), None)


class Reader:
    """`complaints` gathers errors, warnings, dialogs, and requests for anything but the file."""

    def __init__(self, browser, path):
        self.page, self.complaints = browser.new_page(viewport={"width": 1300, "height": 1000}), []
        page, complain, own = self.page, self.complaints.append, (path.as_uri(), "data:")
        page.on("console", lambda note: note.type in ("error", "warning") and complain(note.text))
        page.on("pageerror", lambda error: complain(error.stack))
        page.on("dialog", lambda dialog: (complain(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith(own) or complain(request.url))
        page.goto(path.as_uri())
        page.wait_for_selector("#explorer[aria-busy=false]", timeout=60_000)
        self.settle()

    def settle(self):
        """A change is drawn within three paints: the control's, the plots' and their labels'."""
        self.page.evaluate(
            "async () => { for (const _ of 'abc') await new Promise(requestAnimationFrame) }"
        )

    def of_plot(self, plot, expression, **values):
        self.settle()
        names = ", ".join(["plot", *values])
        script = f"({{{names}}}) => {{ const view = {_VIEW}; return {expression} }}"
        return self.page.evaluate(script, {"plot": plot, **values})

    def drawn(self, plot, layer, *fields):
        """A row for each mark of a layer."""
        source = "view.model.renderers.find(r => r.data_source.name === layer).data_source"
        plain = "v => ArrayBuffer.isView(v) ? [...v] : v"  # older Playwrights garble typed arrays
        script = f"fields.map(field => [...{source}.data[field]].map({plain}))"
        return np.array(self.of_plot(plot, script, layer=layer, fields=list(fields))).T

    def span(self, plot, axis="x"):
        return self.of_plot(plot, f"[view.model.{axis}_range.start, view.model.{axis}_range.end]")

    def pixel(self, plot, x, y):
        self.of_plot(plot, "view.el.scrollIntoView({block: 'center'})")
        box = "view.el.getBoundingClientRect()"
        script = (
            f"[{box}.x + view.frame.x_scale.compute(x), {box}.y + view.frame.y_scale.compute(y)]"
        )
        return self.of_plot(plot, script, x=float(x), y=float(y))

    def point_at(self, plot, x, y):
        """The lines of the note that appears."""
        self.page.mouse.move(*self.pixel(plot, x, y))
        return self.page.locator("#tooltip:visible div").all_inner_texts()

    def drag(self, plot, start, end):
        # Both are found first, as Bokeh takes a button that rests for 0.3 s for a long press.
        start, end = self.pixel(plot, *start), self.pixel(plot, *end)
        self.page.mouse.move(*start)
        self.settle()
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=3)
        self.page.mouse.up()

    def slide_to(self, frame):
        self.page.locator("#slider").fill(str(frame))
