"""This module measures the accuracy on clean synthetic print of many kinds.

Pillow draws it, not the generator on which the line recogniser was trained.
"""

from collections.abc import Sequence
from pathlib import Path
from random import Random

from PIL import Image, ImageDraw, ImageFont
from rapidfuzz.distance import Levenshtein

import charrec
from benchmarks import typefaces
from benchmarks.bench import Bench, mean_percent
from benchmarks.pages import markdown_table
from charrec.core.installed import SHIPPED
from charrec.data.fonts.faces import open_face
from charrec.data.text.charsets import resolve_characters
from charrec.data.text.decoding import normalize_typography
from charrec.data.text.direction import reorder_bidi

# None of these designs is among the line recogniser's training fonts.
TEXT_FONTS = [name for name in typefaces.LATIN if "DejaVu" not in name and "Mono" not in name and "Italic" not in name]
_ITALIC_FONTS = ["NimbusRoman-Italic.otf", "P052-BoldItalic.otf", "C059-Italic.otf", "Carlito-Italic.ttf"]
_MONOSPACE_FONTS = ["NimbusMonoPS-Regular.otf", "NimbusMonoPS-Bold.otf", "LiberationMono-Regular.ttf"]
_MULTISCRIPT_FONTS = ["LiberationSerif-Regular.ttf", "LinLibertine_R.otf", "LinBiolinum_R.otf"]
_CHECK_BOX_FONTS = ["TW-Kai-98_1.ttf"]  # no other test font of an unseen design has them
HANZI_FONTS = ["WenQuanYi Zen Hei", "AR PL UMing", "LXGW WenKai"]
_SIZES = (22, 32)

PROSE = """The orchard was planted before anyone kept records,
and its oldest trees still bear fruit in a good year.
We counted 214 boxes on Friday, just over half of them
fit for market; the rest will go to the press."""
_CODE = r"""for (i = 0; i < n_max; i++) {
sizes = {"pear": [1, 20], "fig": 3}
ls -la ~/src | wc -l > out_2.txt
x ^= (y & 0xFF) | `date`
path = "D:\data\raw_files";"""
_IDENTIFIERS = """https://example.net/a/b7/list.php?page=302
sales_team@post.example.org
invoice_0417_copy.xlsx
Part 4R0T-88KD-10W5
key 9e01c7d4b0a35f62"""
# Each kind has its model, its fonts and its text. A model that is not shipped is `latin_text` on that character set.
_KINDS = {
    "Bullets": ("latin", TEXT_FONTS, "• Prune in winter\n• Thin the young fruit\n• Net the cherries\n• Oil the ladder"),
    "Code": ("latin", _MONOSPACE_FONTS, _CODE),
    "Currency": (
        "latin",
        TEXT_FONTS,
        "Crates: €12.40 each\nHire: £95.00 a day\nFreight ¥3,200\nNet $480.75, § 4, 18°C",
    ),
    "Identifiers": ("latin", TEXT_FONTS, _IDENTIFIERS),
    "Letter-spaced": ("latin", TEXT_FONTS, "MINUTES OF THE MEETING\nA word from the growers\nPRICES AND DELIVERY"),
    "Ligatures": (
        "latin",
        TEXT_FONTS,
        "The first flowers suffer in a stiff frost.\nAn efficient office files five offers.",
    ),
    "Italics": ("latin", _ITALIC_FONTS, PROSE),
    "Monospace": ("latin", _MONOSPACE_FONTS, PROSE),
    "Round amounts": ("latin", TEXT_FONTS, "6000.00\n100.00\n20,000.00\n0.00\n900.10\n10.01\n5000"),
    "Slashes": ("latin", TEXT_FONTS, "http://example.com/all/list.html\nyes/no, 12 m/s, I/O\nDue 07/04/2029"),
    "Accents": (
        "latin",
        TEXT_FONTS,
        "Les pommes mûres tombent déjà.\nDie Äpfel müssen groß sein.\n¿Cuántos años tiene?",
    ),
    "Macrons": ("latin", TEXT_FONTS, "The growers came from Ōtaki and Taupō.\nThey sell in Kyōto and in Hokkaidō."),
    "Pinyin": ("latin", TEXT_FONTS, "Zhè piàn guǒyuán yǒu hěn duō píngguǒ.\nTā de nǚ'ér xǐhuan lǜsè de lí."),
    "Fractions": (
        "latin",
        TEXT_FONTS,
        "Take 1½ pounds of pears and ¾ pint of water.\nAdd ⅔ of the juice, then ⅛ more.",
    ),
    "Raised and lowered figures": (
        "latin",
        TEXT_FONTS,
        "The plot of 480 m² takes up 10⁴ kg of CO₂.\nSpray with CuSO₄ in H₂O, as Hale³ says.",
    ),
    "Signs of science": (
        "latin",
        TEXT_FONTS,
        "The β-carotene rose by 4 ± 2 µg, so α ≤ 0.01.\nWith λ ≈ 450 nm and 3 kΩ, ΔE → 0.",
    ),
    "Check boxes": ("latin", _CHECK_BOX_FONTS, "☑ Prune ☐ Thin ☒ Spray\n☐ Pick ☑ Sort ☐ Pack\n☒ Apples ☑ Pears"),
    "List marks": ("latin", HANZI_FONTS, "□ Prune ◆ Thin ▲ Spray\n① Pick ② Sort ③ Pack\n■ Apples ○ Pears ★ Figs"),
    "Struck and underlined": ("latin", TEXT_FONTS, PROSE),
    "Traditional Chinese": ("chinese", HANZI_FONTS, "這片果園已經種了許多年，\n我們把蘋果裝進紙箱，運到鎮上去賣。"),
    "Chinese amounts": ("chinese", HANZI_FONTS, "苹果单价：¥12.80\n包装费¥3.00元\n应收¥1,050.00"),
    "Vertical Chinese": ("chinese", HANZI_FONTS, "果园在山的南面，春天开花。\n秋天到了，大家一起摘苹果。"),
    "Accents in Chinese": ("chinese", HANZI_FONTS, "果园的主人叫 René Müller。\n苹果的拼音是 píng guǒ。"),
    "Japanese": (
        "japanese",
        HANZI_FONTS,
        "この果樹園では、毎年たくさんのりんごがとれます。\n箱につめて、トラックで町のスーパーへ運びます。",
    ),
    "Cyrillic": (
        "cyrillic",
        _MULTISCRIPT_FONTS,
        "Этот сад посадили много лет назад.\nВ пятницу мы собрали 214 ящиков.",
    ),
    "Greek": (
        "greek",
        _MULTISCRIPT_FONTS,
        "Ο κήπος φυτεύτηκε πριν από πολλά χρόνια,\nκαι τα παλιά δέντρα δίνουν ακόμα καρπούς.",
    ),
    "Vietnamese": (
        "vietnamese",
        _MULTISCRIPT_FONTS,
        "Vườn cây được trồng từ nhiều năm trước,\nvà những cây già vẫn còn cho quả.",
    ),
    "Hebrew": ("hebrew", _MULTISCRIPT_FONTS, "העצים בגן נותנים פרי בכל שנה\nביום שישי קטפנו 214 ארגזים."),
}
_LETTER_SPACING = 0.22  # ems between the letters of a spaced heading


def kinds(bench: Bench) -> str:
    """Return a table of the accuracy on each kind of text."""
    rows = []
    for kind, (model, fonts, text) in _KINDS.items():
        recognizer, model_title = _load_model(bench, model)
        files = [typefaces.find_font(bench.fonts, font) for font in fonts]
        files = [file for file in files if open_face(file).characters >= set(text) - {"\n"}]  # or it would draw boxes
        pictures = [_draw_page(kind, text.split("\n"), file, size) for file in files for size in _SIZES]
        texts = [page.text for page in recognizer.read(pictures)]
        rows.append(
            [kind, model_title, len(files), mean_percent([accuracy_with_spaces(texts, [text] * len(texts))], 1)]
        )
    return markdown_table(["", "Model", "Fonts", "Accuracy"], [list(map(str, row)) for row in rows])


def screenshots(bench: Bench) -> str:
    """Return a table of the accuracy on screenshots of random text, of models trained on the screenshots' own font."""
    rows, sizes = [], (16, 20, 24, 32)
    for experiment, characters, font in (
        ("chinese_text", "gb2312", "WenQuanYi Zen Hei"),
        ("korean_text", "hangul", "NanumGothic"),
        ("latin_text", "latin", "URWBookman-Light.otf"),
    ):
        file, alphabet, random = typefaces.find_font(bench.fonts, font), resolve_characters(characters), Random(0)
        runs = bench.train(experiment, "own-font", f"data.train={file}", "data.sizes=[16,24,48]")
        accuracies = []
        for size in sizes:
            truths = [_random_text(alphabet, experiment == "chinese_text", random) for _ in range(100)]
            pages = bench.load(runs).read([_draw_screenshot(text, file, size) for text in truths], line=True)
            accuracies.append(accuracy_with_spaces([page.text for page in pages], truths))
        seconds = f"{runs.metrics[0]['training_seconds']:.0f} s"
        rows.append(
            [
                f"`{experiment}`, {font.removesuffix('.otf')}",
                *(mean_percent([accuracy]) for accuracy in accuracies),
                seconds,
            ]
        )
    return markdown_table(["", *(f"{size} px" for size in sizes), "Training"], rows)


def _load_model(bench: Bench, name: str) -> tuple[charrec.Recognizer, str]:
    """Return the shipped model `name`, or `latin_text` trained on that character set, and its title for the table."""
    if name in SHIPPED:
        return charrec.load(name, bench.device), f"`{name}`"
    runs = bench.train("latin_text", name, f"data.characters=ascii+{name}")
    return bench.load(runs), f"`latin_text` on `ascii+{name}`"


def accuracy_with_spaces(texts: Sequence[str], truths: Sequence[str]) -> float:
    """Return `1 - edits / true characters`, where spaces and line breaks also count as characters."""
    edits = sum(
        Levenshtein.distance(normalize_typography(text), normalize_typography(truth))
        for text, truth in zip(texts, truths, strict=True)
    )
    return 1 - edits / sum(map(len, truths))


def _random_text(alphabet: Sequence[str], is_chinese: bool, random: Random) -> str:
    first, second = ("".join(random.choices(alphabet, k=random.randint(5, 9))) for _ in range(2))
    number = random.randrange(10_000)
    return f"{first}{number}，{second}。" if is_chinese else f"{first} {number}, {second}."


def _draw_screenshot(text: str, file: Path, size: int) -> Image.Image:
    font = ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)
    picture = Image.new("L", (round(font.getlength(text)) + 16, 3 * size // 2), 250)
    ImageDraw.Draw(picture).text((8, picture.height // 2), text, 30, font, anchor="lm")
    return picture


def _draw_page(kind: str, lines: Sequence[str], file: Path, size: int) -> Image.Image:
    font = ImageFont.truetype(file, size, layout_engine=ImageFont.Layout.BASIC)
    length, breadth = size * (max(map(len, lines)) + 3), round(size * (1.6 * len(lines) + 2))
    is_vertical, (paper, ink) = kind.startswith("Vertical"), (30, 220) if kind == "Code" else (255, 0)
    picture = Image.new("L", (breadth, length) if is_vertical else (length, breadth), paper)
    draw = ImageDraw.Draw(picture)

    for number, line in enumerate(lines):
        offset = size * (1 + 1.6 * number)
        if is_vertical:
            for index, character in enumerate(line):
                shift = 0.55 * size * (character in "，。")  # to the top right of their square, as in a column
                draw.text((breadth - size - offset + shift, size * (1 + 1.05 * index) - shift), character, ink, font)
        elif kind == "Letter-spaced":
            for index, character in enumerate(line):
                draw.text(
                    (size + font.getlength(line[:index]) + _LETTER_SPACING * size * index, offset), character, ink, font
                )
        else:
            line = line.replace("fi", "ﬁ").replace("fl", "ﬂ") if kind == "Ligatures" else line
            draw.text((size, offset), "".join(each for _, each in reorder_bidi(line)), ink, font)

        if kind.startswith("Struck"):
            y = offset + font.getmetrics()[0] + size * (0.1 if number % 2 else -0.27)
            draw.line((size, y, size + font.getlength(line), y), ink, size // 16)
    return picture
