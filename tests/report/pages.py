"""Small runs, and their reports read back as a browser would see them."""

import io
from base64 import b64decode
from html.parser import HTMLParser

import numpy as np
from PIL import Image

from charrec.report import write_report
from tests.support import experiment, glyph


class Page(HTMLParser):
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
        return [text for parent, text in self.texts if parent == tag]

    @property
    def text(self):
        return " ".join(text for _, text in self.texts)


def report(run, folder):
    write_report(run, folder / "report.html")
    return Page((folder / "report.html").read_text("utf-8"))


def decoded(uri):
    return b64decode(uri.partition(",")[2])


def pixels(picture):
    return np.array(Image.open(io.BytesIO(decoded(picture.uri))).convert("RGB"))


def run_on_pictures(folder, name, *overrides):
    """Three letters, of which the test data calls one B a C."""
    for part, labels, letters in (("train", "AABBCC", "AABBCC"), ("test", "AABCC", "AABBC")):
        images = [np.array(glyph(letter, 30 + 9 * (at % 2), (64, 64))) for at, letter in enumerate(letters)]
        np.savez(folder / f"{part}.npz", images=np.stack(images), labels=list(labels))
    return _run(folder, "npz", name, *overrides)


def run_on_rows(folder, name, *overrides, columns=6):
    """Three far-apart classes, of which the test data calls one b a c."""
    noise = np.random.default_rng(0)
    for part, labels, classes in (("train", "abc" * 4, [0, 1, 2] * 4), ("test", "aabcc", [0, 0, 1, 1, 2])):
        rows = np.array(classes)[:, None] + 0.05 * noise.standard_normal((len(classes), columns))
        lines = [",".join([label, *map(str, row)]) for label, row in zip(labels, rows, strict=True)]
        heading = ",".join(["label", *(f"x{place}" for place in range(columns))])
        (folder / f"{part}.csv").write_text("\n".join([heading, *lines]))
    return _run(folder, "csv", name, *overrides)


def _run(folder, suffix, name, *overrides):
    data = [f"data.{part}={folder / part}.{suffix}" for part in ("train", "test")]
    return experiment(
        name, *data, "distortion.copies=0", "noise.levels=[]", "fit.samples=0", "device=cpu", *overrides
    ).run(folder)
