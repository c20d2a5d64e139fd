"""Time the part of reading a page in which a GPU could only wait, as a share of the whole on one thread of the CPU."""

import time
from unittest.mock import patch

import torch

import charrec
from benchmarks.command import Command
from benchmarks.device.simulated_device import DEVICE, simulation
from benchmarks.pages import markdown_table
from charrec.commands.process import keep_freed_memory
from charrec.data.files import image_files
from charrec.imaging.io.images import to_picture

_SETS = {"office": "latin", "books": "latin", "chinese": "chinese", "korean": "korean"}
_REPEATS = 2  # the minimum time counts


def _measure_pages(model: str, pictures: list) -> list[str]:
    """Return the table cells of the seconds for each page and of the host's share of them."""
    recognizer, total_seconds, host_seconds = charrec.load(model), [], []
    with patch("charrec.ocr.networks.has_int8_convolution", return_value=False):  # a GPU computes in float32
        for _ in range(_REPEATS):
            started = time.perf_counter()
            recognizer.read(pictures)
            total_seconds.append(time.perf_counter() - started)

    # The device's seconds include the cost of simulating it, so they are subtracted from the simulated run's time.
    with simulation() as tally:
        recognizer.to(DEVICE)
        for _ in range(_REPEATS):
            started, before = time.perf_counter(), tally.device_seconds
            recognizer.read(pictures)
            host_seconds.append(time.perf_counter() - started - (tally.device_seconds - before))
    return [f"{min(total_seconds) / len(pictures):.2f} s", f"{min(host_seconds) / min(total_seconds):.0%}"]


def main() -> int:
    """Time each set of pages, and print the table."""
    command = Command("page_share", __doc__, "devices.md")
    command.add_data_folder()
    options = command.parse()

    keep_freed_memory()  # as the command does
    torch.set_num_threads(1)
    rows = []
    for folder, model in _SETS.items():
        pictures = list(map(to_picture, sorted(image_files(options.data / "pages" / folder))))
        rows.append([folder.capitalize(), *_measure_pages(model, pictures)])

    print(share_table := markdown_table(["Pages", "Each", "The host's share"], rows))
    command.publish({"page_share": share_table})
    return 0
