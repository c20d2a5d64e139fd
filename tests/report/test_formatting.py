"""These tests cover the formatting of numbers and text."""

from charrec.report.formatting import format_percent, shorten


def test_a_percentage_is_never_rounded_up_to_100():
    assert [format_percent(share) for share in (1, 0.999999, 0.5)] == ["100.00%", "99.99%", "50.00%"]


def test_shortening_keeps_both_ends():
    assert [shorten(text, 5) for text in ("abcde", "abcdef")] == ["abcde", "ab…ef"]
