"""This module lays recognised text invisibly on the pages of a PDF. It needs the `pdf` extra."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

from charrec.data.text.direction import is_right_to_left
from charrec.ocr.output.baselines import Baseline
from charrec.ocr.output.pdf_font import ADVANCE, ASCENT, GlyphlessFont
from charrec.ocr.results import Character, Line, Page, Paragraph, split_words

Matrix = tuple[float, float, float, float, float, float]  # as a PDF writes one
WordFilter = Callable[[list[Character]], bool]


class TextLayer:
    """A `TextLayer` writes invisible text on pages of one `document` of pikepdf's, all in one font."""

    def __init__(self, document: Any) -> None:
        from pikepdf import Dictionary

        self._document = document
        self._font = GlyphlessFont()
        self._font_entry = document.make_indirect(Dictionary())

    def write(self, pdf_page: Any, page: Page, matrix: Matrix, keeps: WordFilter = bool) -> None:
        """Write the words of `page` that `keeps` accepts. `matrix` leads from the picture's pixels to `pdf_page`."""
        operators = [
            f"q {format_matrix(matrix)} cm BT 3 Tr {self._font_name(pdf_page)} 1 Tf",
            *(each for paragraph in page.paragraphs for each in self._paragraph_operators(paragraph, keeps)),
            "ET Q\n",
        ]
        # The text goes first, since the page's own content may leave any transformation or clipping in force.
        pdf_page.contents_add(self._document.make_stream("\n".join(operators).encode()), prepend=True)

    def complete_font(self) -> None:
        """Describe the font for all the characters written so far."""
        for key, value in self._font.pdf_entries(self._document).items():
            self._font_entry[key] = value

    def _font_name(self, pdf_page: Any) -> str:
        """List the font in the page's resources, which other pages may share, under a name that no other font has."""
        from pikepdf import Dictionary

        fonts = pdf_page.obj
        for key in ("/Resources", "/Font"):
            if not isinstance(fonts.get(key), Dictionary):
                fonts[key] = Dictionary()
            fonts = fonts[key]

        names = (f"/Charrec{number}" for number in count())
        name = next(each for each in names if each not in fonts or fonts[each] == self._font_entry)
        fonts[name] = self._font_entry
        return name

    def _paragraph_operators(self, paragraph: Paragraph, keeps: WordFilter) -> Iterator[str]:
        """Yield the operators that show a paragraph. All its lines have one size, or viewers would break it up."""
        baselines = list(map(Baseline, paragraph.lines))
        size = max(each.height for each in baselines) / ASCENT
        for line, baseline in zip(paragraph.lines, baselines, strict=True):
            yield from self._line_operators(line, baseline, size, keeps)

    def _line_operators(self, line: Line, baseline: Baseline, size: float, keeps: WordFilter) -> Iterator[str]:
        """Yield the operators that show each word of a line, stretched to the word's length in the picture.

        Words and characters are written in visual order, and viewers restore the logical one.
        """
        up = -baseline.down * size
        words = sorted(filter(keeps, split_words(line)), key=baseline.span)
        for word in words:
            characters = word
            if _is_right_to_left(word):
                characters = sorted(word, key=lambda each: sum(baseline.span([each])))
            trailing_space = [] if word is words[-1] else [" "]
            codes = self._font.encode([each.text for each in characters] + trailing_space)

            start, stop = baseline.span(word)
            along = baseline.along * (stop - start) / (ADVANCE * len(word))
            matrix = " ".join(f"{each:.3f}" for each in (*along, *up, *baseline.point(start)))
            yield f"{matrix} Tm <{codes}> Tj"


def format_matrix(matrix: Matrix) -> str:
    """Return a matrix as the operands of `cm`, which may not have exponents."""
    return " ".join(f"{each:.8f}".rstrip("0").rstrip(".") for each in matrix)


def _is_right_to_left(word: list[Character]) -> bool:
    return any(is_right_to_left(each.text) for each in word)
