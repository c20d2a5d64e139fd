"""This module gives `pages` its public name. That function lists the pages of a TIFF for `Recognizer.predict`."""

from charrec.imaging.io.files import pages

__all__ = ["pages"]
