"""Made-up lines of text, in whatever characters are asked for."""

import re
import string
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cache
from itertools import accumulate
from random import Random

from charrec.core.scripts import COMMON, HAN, LATIN, SQUARE, script_of
from charrec.data.synthetic.figures import Figures
from charrec.data.text.word_frequencies import word_frequencies

# The languages of each script, and their odds.
_LANGUAGES: dict[str, dict[str, float]] = {
    LATIN: {
        "en": 65, "de": 5, "fr": 6, "es": 5, "it": 2, "pt": 3, "nl": 1, "pl": 2, "cs": 2, "sv": 1, "da": 1, "tr": 1.5,
        "hu": 1, "ro": 1, "sk": 0.5, "lt": 0.5, "lv": 0.5, "is": 0.5, "ms": 1, "vi": 4.5,
    },
    HAN: {"zh": 12, "ja": 1}, "Hang": {"ko": 1}, "Cyrl": {"ru": 4, "uk": 1, "bg": 0.5, "mk": 0.5}, "Grek": {"el": 1},
    "Hebr": {"he": 1}, "Arab": {"ar": 1}, "Deva": {"hi": 1},
}  # fmt: skip
_VOCABULARY = 25_000  # words of a language
_FLATTENING = 0.6  # the power of a word's frequency that gives its odds, so that long and rare words come up too
_HARD = re.compile("^[a-z]$|f[fil]|[il]{2}|[一二三小川山八儿几引如加和利以们门心非州旧比北卜丁人入十工]")
_PRACTICE = 2.5  # times the odds of such a word
_SPELLED = 0.8  # of a language's words must be made of the characters, or it is not written in them
_LENGTH = 56  # characters: enough to fill a row
_AFTER = [*",,,,,....;::?!-*®™†", "’s", "'s", "..."]
_ROUND = ["()", "()", "()", "()", "“”", "“”", "“”", '""', "‘’", "''", "[]", "«»", "„“", "¿?", "¿?", "¡!"]
_BETWEEN = ["-", "-", "-", "-", "/", "/", "—", "–", "’", "'", ".", ",", "&"]
_ALONE = ["-", "–", "—", "&", "&", "|", "/", "•", "·", "+", "=", ":", "©", "§", "×", "I", "a", "A"]
_BULLETS = ["•", "•", "•", "-", "*", "–", "1.", "2)", "(a)", "(i)", "II.", "iii.", "Q.", "A.", ">"]
_CHINESE_AFTER = [*"，，，，，，，。。。、、、：；！？·～", "……", "——", "。”", "：“", "！”", "：", ",", "/", "-", "."]
_CHINESE_ROUND = ["“”", "“”", "“”", "（）", "（）", "《》", "【】", "「」", "『』", "‘’", "()"]
_FULL_WIDTH = str.maketrans("0123456789%¥$€£", "０１２３４５６７８９％￥￥￥￥")
_CASES: list[Callable[[str], str]] = [str, str.title, str.upper]

Word = list[str]  # its characters, of which each may be several code points


class Writer:
    """Writes with `characters` alone, and favours those in `focus`."""

    def __init__(self, characters: Collection[str], focus: Collection[str] = ()) -> None:
        self.characters = frozenset(characters)
        self.by_script = _by_script(characters)
        self.focus = _by_script(focus)
        self._vocabularies = cache(self._read_vocabularies)

    def line(self, script: str, random: Random) -> list[Word]:
        """The words of a line that is mostly of `script`. It may be empty."""
        draft = _Draft(self, script, random)
        item = draft.kind()
        words = draft.opening()
        while sum(map(len, words)) + len(words) < _LENGTH // (2 if script in SQUARE else 1):
            words += item()

        if script == HAN:
            words = draft.run_together(words)
        words = [[each for each in word if each in self.characters] for word in words]
        return [word for word in words if word]

    def vocabulary(self, script: str, random: Random) -> tuple[list[str], list[float]] | None:
        """The words of a language of `script`, with their cumulative odds."""
        vocabularies, odds = self._vocabularies(script)
        return random.choices(vocabularies, odds)[0] if vocabularies else None

    def _read_vocabularies(self, script: str) -> tuple[list[tuple[list[str], list[float]]], list[float]]:
        letters = {*self.characters, *(each.lower() for each in self.characters), "'"}
        vocabularies, odds = [], []
        for language, chance in _LANGUAGES.get(script, {}).items():
            every = word_frequencies(language, _VOCABULARY)
            words = [word for word in every if letters.issuperset(word) and script_of(word) == script]
            if len(words) >= _SPELLED * len(every):
                vocabularies.append((words, list(accumulate(_odds(word, every[word]) for word in words))))
                odds.append(chance)
        return vocabularies, odds


def _odds(word: str, frequency: float) -> float:
    """Lone letters, ligatures, runs of thin letters, and Hanzi that might be taken for several, need more practice."""
    return frequency**_FLATTENING * (_PRACTICE if _HARD.search(word) else 1)


def _by_script(characters: Collection[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for character in sorted(characters):
        groups[script_of(character)].append(character)
    return dict(groups)


class _Draft:
    """One line in the making. Each kind of line is a method that gives its next few words."""

    def __init__(self, writer: Writer, script: str, random: Random) -> None:
        self.writer, self.script, self.random = writer, script, random
        self.vocabulary = writer.vocabulary(script, random)
        self.figures = Figures(random, self._latin_word)
        self.case = random.choices(_CASES, [68, 13, 19])[0]

    def kind(self) -> Callable[[], list[Word]]:
        kinds = [self._prose, self._form, self._numbers, self._identifiers, self._code, self._jumble]
        odds = [57, 14, 8, 7, 7, 7] if self.script in (LATIN, COMMON) else [80, 6, 0, 0, 0, 14]
        if not self.vocabulary:
            odds[0] = 10
        return self.random.choices(kinds, odds)[0]

    def opening(self) -> list[Word]:
        return [list(self.random.choice(_BULLETS))] if self.random.random() < 0.07 else []

    def run_together(self, words: list[Word]) -> list[Word]:
        """Chinese has no spaces, but for those between Western words and a few that set things apart."""
        joined = words[:1]
        for word in words[1:]:
            is_western = "".join(joined[-1][-1:] + word[:1]).isascii()
            if is_western or self.random.random() < 0.04:
                joined.append(word)
            else:
                joined[-1] = joined[-1] + word
        return joined

    def _prose(self) -> list[Word]:
        random = self.random
        chance = random.random()
        if chance < 0.05:
            return _split(self.figures.number())
        if chance < 0.056 and self.script == HAN:
            return _split(self.figures.number().translate(_FULL_WIDTH))
        if chance > 0.93 and self.script == HAN:  # in a column, these are bare strokes
            return [random.choices("一一二二三三十川小", k=random.randint(1, 4))]
        if chance > 0.91 and self.script in SQUARE:  # as in A座 or 第3号
            return [[random.choice(string.ascii_uppercase + 3 * string.digits)]]
        if chance < 0.07:
            return [list(random.choice(_ALONE))]
        if chance < 0.095 and self.script in SQUARE:
            return _split(random.choice(_CASES)(self._latin_word()))
        return [self._punctuated(self._word())]

    def _form(self) -> list[Word]:
        """Labels and their values, as on a receipt."""
        random = self.random
        words = [self._word(random.choice([self.case, str.upper, str.title])) for _ in range(random.randint(1, 3))]
        if random.random() < 0.15:
            words.append(list(".".join(self._word(str.upper)[:3]) + "."))
        words[-1] = self._punctuated(words[-1])

        colon = random.choice(["", "", ": ", ": ", " : ", ":", " :"])
        if random.random() < 0.03:  # a leader, as in a table of contents
            colon = " " + "." * random.randint(4, 12) + " "
        value = self.figures.number() if random.random() < 0.8 else self.figures.identifier()
        return [*words[:-1], *_split("".join(words[-1]) + (colon or " ") + value)]

    def _numbers(self) -> list[Word]:
        if self.random.random() < 0.12:  # as in a table's heading, a formula, or on a ruler
            pool = self.random.choice([string.digits, string.digits, string.ascii_uppercase, "abcinxyz012=+-<"])
            return [[each] for each in self.random.choices(pool, k=self.random.randint(2, 9))]
        return _split(self.figures.number())

    def _identifiers(self) -> list[Word]:
        return _split(self.figures.identifier()) if self.random.random() < 0.7 else self._prose()

    def _code(self) -> list[Word]:
        return _split(self.figures.code())

    def _jumble(self) -> list[Word]:
        """Random characters, which teach the rare ones and keep the network from relying on spelling."""
        random = self.random
        signs = random.choice([0, 0.1] if self.script in SQUARE else [0.05, 0.2, 0.6])
        scripts = [COMMON if random.random() < signs else self.script for _ in range(random.randint(1, 8))]
        word = [self._any(script) for script in scripts]
        if random.random() < 0.6:
            word = word[:1] + [each.lower() for each in word[1:]]
        return [self._punctuated(word)]

    def _any(self, script: str) -> str:
        writer, random = self.writer, self.random
        if script in writer.focus and random.random() < 0.5:
            return random.choice(writer.focus[script])

        pool = writer.by_script.get(script, ["0"])
        plain = [each for each in random.choices(pool, k=4) if each.isascii()]  # accents would crowd these out
        return plain[0] if plain and random.random() < 0.7 else random.choice(pool)

    def _word(self, case: Callable[[str], str] | None = None) -> Word:
        random = self.random
        if not self.vocabulary:
            return [self._any(self.script) for _ in range(random.randint(1, 7))]

        case = case or (self.case if random.random() < 0.85 else random.choice([str.title] * 4 + [str.upper]))
        text = random.choices(self.vocabulary[0], cum_weights=self.vocabulary[1])[0]
        text = text.capitalize() if text.partition("'")[0] == "i" else text
        word = list(case(text[:-1] + "ς" if text.endswith("σ") else text))  # word lists fold a final sigma
        if random.random() < (0.3 if self.script in self.writer.focus else 0.012):
            word[random.randrange(len(word))] = self._any(self.script)
        return word

    def _latin_word(self) -> str:
        vocabulary = self.writer.vocabulary(LATIN, self.random)
        return self.random.choices(vocabulary[0], cum_weights=vocabulary[1])[0] if vocabulary else "a"

    def _punctuated(self, word: Word) -> Word:
        random = self.random
        is_chinese = self.script == HAN
        if random.random() < 0.04 and not is_chinese:
            word = [*word, random.choice(_BETWEEN), *self._word()]
        if random.random() < 0.08:
            opening, closing = list(random.choice(_CHINESE_ROUND if is_chinese else _ROUND))
            word = random.choice([[opening, *word, closing], [opening, *word], [*word, closing]])
        if random.random() < 0.2:
            word = [*word, *random.choice(_CHINESE_AFTER if is_chinese else _AFTER)]
        return word


def _split(text: str) -> list[Word]:
    return [list(word) for word in text.split()]
