"""These helpers train small runs, and parse their reports as a browser would."""

import io
from base64 import b64decode
from html.parser import HTMLParser

import numpy as np
from PIL import Image

from charrec.report import write_report
from tests.support import experiment, glyph


class Page(HTMLParser):
    """A `Page` holds the source of an HTML page, its elements and its visible texts."""

    def __init__(self, source):
        super().__init__()
        self.source, self.elements, self.texts = source, [], []
        self.feed(source)

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))

    def handle_data(self, data):
        if data.strip() and self.lasttag != "style":
            self.texts.append((self.lasttag, data.strip()))

    def within(self, tag):
        """Return the texts that directly follow a start tag `tag`."""
        return [text for parent, text in self.texts if parent == tag]

    @property
    def text(self):
        """Return all visible text."""
        return " ".join(text for _, text in self.texts)


def report_page(run, folder):
    """Write the report of `run` into `folder`, and return it parsed."""
    write_report(run, folder / "report.html")
    return Page((folder / "report.html").read_text("utf-8"))


def decode_uri(uri):
    """Return the content of a base64 data URI."""
    return b64decode(uri.partition(",")[2])


def pixels(picture):
    """Return the RGB pixels `[H, W, 3]` of a report's picture."""
    return np.array(Image.open(io.BytesIO(decode_uri(picture.uri))).convert("RGB"))


def run_on_pictures(folder, name, *overrides):
    """Train and test on pictures of three letters. In the test data, one B is mislabelled as C."""
    for part, labels, letters in (("train", "AABBCC", "AABBCC"), ("test", "AABCC", "AABBC")):
        images = [np.array(glyph(letter, 30 + 9 * (n % 2), (64, 64))) for n, letter in enumerate(letters)]
        np.savez(folder / f"{part}.npz", images=np.stack(images), labels=list(labels))
    return _run(folder, "npz", name, *overrides)


def run_on_rows(folder, name, *overrides, columns=6):
    """Train and test on a table of three well-separated classes. In the test data, one b is mislabelled as c."""
    random = np.random.default_rng(0)
    for part, labels, classes in (("train", "abc" * 4, [0, 1, 2] * 4), ("test", "aabcc", [0, 0, 1, 1, 2])):
        rows = np.array(classes)[:, None] + 0.05 * random.standard_normal((len(classes), columns))
        lines = [",".join([label, *map(str, row)]) for label, row in zip(labels, rows, strict=True)]
        heading = ",".join(["label", *(f"x{index}" for index in range(columns))])
        (folder / f"{part}.csv").write_text("\n".join([heading, *lines]))
    return _run(folder, "csv", name, *overrides)


def _run(folder, suffix, name, *overrides):
    data = [f"data.{part}={folder / part}.{suffix}" for part in ("train", "test")]
    return experiment(
        name, *data, "distortion.copies=0", "noise.levels=[]", "fit.samples=0", "device=cpu", *overrides
    ).run(folder)
