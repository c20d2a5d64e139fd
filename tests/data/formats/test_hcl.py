import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from charrec.data.charsets import resolve_characters
from tests.data.writers import marks, read, refusal, shows, write, zipped

IMAGES = marks(3755, side=64)
FILE = b"h" * 512 + np.packbits(IMAGES == 0).tobytes()


def test_images_follow_gb2312_with_the_high_bit_first(tmp_path):
    for source in (write(tmp_path / "xx001.hcl", FILE), write(tmp_path / "a.zip", zipped({"train/xx001.hcl": FILE}))):
        samples = read(source, only=set("啊阿座"))
        assert samples.labels == list("啊阿座")
        assert shows(samples, IMAGES[[0, 1, 3754]])


@settings(max_examples=15)
@given(st.integers(0, len(FILE) + 2000).filter(lambda size: size != len(FILE)))
def test_any_other_length_is_refused_with_the_place(tmp_path_factory, size):
    path = write(tmp_path_factory.getbasetemp() / "cut.hcl", FILE.ljust(size)[:size])
    place = "the header" if size < 512 else f"image {size // 512} of 3755"
    assert ("goes on past byte 1,923,072" if size > len(FILE) else f"byte {size:,}, in {place}") in refusal(path)


@settings(max_examples=10)
@given(st.integers(0, 3754), st.binary(min_size=512, max_size=512))
def test_any_bits_are_an_image(tmp_path_factory, place, bits):
    at, label = 512 * (place + 1), resolve_characters("gb2312_level1")[place]
    path = write(tmp_path_factory.getbasetemp() / "bits.hcl", FILE[:at] + bits + FILE[at + 512 :])
    image = np.array([0 if byte >> (7 - bit) & 1 else 255 for byte in bits for bit in range(8)], np.uint8)
    assert shows(read(path, only={label}), [np.pad(image.reshape(64, 64), 16, constant_values=255)])
