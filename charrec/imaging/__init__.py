"""From a picture to a canvas: decoding, tones, finding the ink, and distortion."""

__all__: list[str] = []
