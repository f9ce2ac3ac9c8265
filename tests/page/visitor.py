"""Someone at the page, who acts by pointer or keyboard and reads what it shows."""

import re

import numpy as np

PATIENCE_MS = 60_000
BASELINE_PX = 4  # from the middle of a label


def numbers(text):
    return [float(word) for word in re.findall(r"-?\d+\.?\d*", text.replace("−", "-"))]


class Visitor:
    def __init__(self, browser, url, width=1280, height=900, **screen):
        context = browser.new_context(viewport={"width": width, "height": height}, **screen)
        context.set_default_timeout(PATIENCE_MS)
        self.url, self.page, self.faults = url.partition("/#")[0], context.new_page(), []
        self.page.on("pageerror", lambda error: self.faults.append(error.message))
        self.page.on("console", self._note_policy_breach)
        self.page.on("request", self._note_other_host)
        self.page.goto(url)
        self.settle()

    def settle(self):
        self.page.wait_for_selector("main[aria-busy=false]")

    def text(self, selector):
        self.settle()
        return self.page.inner_text(selector)

    def estimate(self, quantity):
        return numbers(self.text(f"#pose tr:has-text('{quantity}') .estimate"))

    def path_names(self):
        self.settle()
        return self.page.locator("#paths tbody th").all_inner_texts()

    def centre(self, selector):
        box = self.page.locator(selector).first.bounding_box()
        return complex(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def pixel(self, x_m, y_m):
        """Where a point of the world is on the screen, going by the labels of the grid."""
        box = self.page.locator("#map").bounding_box()
        places = []
        for axis, metres in (("x", x_m), ("y", y_m)):
            ticks = self.page.locator(f"#map .{axis}-tick").all()
            values = [numbers(tick.text_content())[0] for tick in ticks]
            pixels = [float(tick.get_attribute(axis)) for tick in ticks]
            places.append(box[axis] + np.polyval(np.polyfit(values, pixels, 1), metres))
        return complex(*places) - BASELINE_PX * 1j

    def drag(self, handle, x_m, y_m):
        start, end = self.centre(handle), self.pixel(x_m, y_m)
        self.page.mouse.move(start.real, start.imag)
        self.page.mouse.down()
        self.page.mouse.move(end.real, end.imag, steps=2)
        self.page.mouse.up()

    def choose(self, scene):
        self.page.get_by_role("radio", name=scene).check()
        self.settle()

    def set(self, control, value):
        element = self.page.get_by_label(control)
        if isinstance(value, bool):
            element.set_checked(value)
        elif isinstance(value, str):
            element.select_option(value)
        else:
            element.fill(str(value))

    def count(self, selector):
        self.settle()
        return self.page.locator(selector).count()

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def click(self, name):
        self.page.get_by_role("button", name=name).click()

    def drop(self, name, content):
        transfer = self.page.evaluate_handle(
            """([name, bytes]) => {
                const transfer = new DataTransfer();
                transfer.items.add(new File([Uint8Array.from(bytes, (c) => c.charCodeAt())], name));
                return transfer;
            }""",
            [name, content.decode("latin-1")],
        )
        for event in ("dragenter", "drop"):
            self.page.dispatch_event("body", event, {"dataTransfer": transfer})

    def _note_other_host(self, request):
        if not request.url.removeprefix("blob:").startswith(self.url):
            self.faults.append(f"called {request.url}")

    def _note_policy_breach(self, message):
        if "Content Security Policy" in message.text:
            self.faults.append(message.text)
