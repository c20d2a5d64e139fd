from pathlib import Path

from tests.surface import surface


def test_everything_released_is_still_there():
    """Lines may be added to the file, but never changed or removed. Saved files have tests of their own."""
    released = (Path(__file__).parent / "fixtures" / "surface.txt").read_text("utf-8").splitlines()
    assert len(released) > 500
    assert sorted(set(released) - set(surface())) == []
