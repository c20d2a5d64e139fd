"""This module generates the random text of synthetic lines, in whatever characters are asked for."""

import re
import string
from collections import defaultdict
from collections.abc import Callable, Collection
from functools import cache
from itertools import accumulate
from random import Random

from charrec.core.scripts import COMMON, HAN, HANGUL, LATIN, SQUARE, script_of
from charrec.data.text.word_frequencies import word_frequencies
from charrec.ocr.synthetic.values import ValueGenerator

# The languages of each script, and their sampling weights.
_LANGUAGES: dict[str, dict[str, float]] = {
    LATIN: {
        "en": 65, "de": 5, "fr": 8, "es": 5, "it": 2, "pt": 3, "nl": 1, "pl": 2, "cs": 2, "sv": 1, "da": 1, "tr": 1.5,
        "hu": 1, "ro": 1, "sk": 0.5, "lt": 0.5, "lv": 0.5, "is": 0.5, "ms": 1, "vi": 4.5,
    },
    HAN: {"zh": 2.7, "ja": 1}, "Hang": {"ko": 1}, "Cyrl": {"ru": 4, "uk": 1, "bg": 0.5, "mk": 0.5}, "Grek": {"el": 1},
    "Hebr": {"he": 1}, "Arab": {"ar": 1}, "Deva": {"hi": 1},
}  # fmt: skip
_VOCABULARY_SIZE = 25_000  # words of a language
_FREQUENCY_EXPONENT = 0.6  # flattens the words' frequencies, so that long and rare words come up too
# Lone letters, ligatures, runs of thin letters, and Hanzi that might be taken for several need more training.
_HARD_WORD = re.compile("^[a-z]$|f[fil]|[il]{2}|[一二三小川山八儿几引如加和利以们门心非州旧比北卜丁人入十工]")
_HARD_WORD_FACTOR = 2.5  # on the sampling weight of such a word
_MIN_VOCABULARY_COVERAGE = 0.8  # the share of a language's words that the characters must spell, or it is left out
_LINE_LENGTH = 56  # characters: enough to fill a row
_WORDS_PER_LINE = 10

# An entry that is repeated is chosen more often.
_SUFFIXES = [*",,,,,....;::?!-*®™†", "’s", "'s", "..."]
_BRACKETS = ["()", "()", "()", "()", "“”", "“”", "“”", '""', "‘’", "''", "[]", "«»", "„“", "¿?", "¿?", "¡!"]
_WORD_JOINERS = ["-", "-", "-", "-", "/", "/", "—", "–", "’", "'", ".", ",", "&"]
_ELIDED_WORDS = ("l", "d", "j", "n", "m", "qu")  # word lists cut these off at the apostrophe, as in l'eau
_LONE_SYMBOLS = ["-", "–", "—", "&", "&", "|", "/", "•", "·", "+", "=", ":", "©", "§", "×", "I", "a", "A", "?", "!"]
_BULLETS = ["•", "•", "•", "-", "*", "–", "1.", "2)", "(a)", "(i)", "II.", "iii.", "Q.", "A.", ">"]
_CHECK_BOXES = "☐☐☐☑☒✓"
_LIST_MARKS = "■□▲△▶●○◆◇★☆→※①②③④⑤⑥⑦⑧⑨⑩"
# Chinese sets these in one square each. Anywhere else they would look like I and V, or like a digit in brackets.
_SQUARE_NUMERALS = "ⅠⅡⅢⅣⅤⅥⅦⅧⅨⅩ⑴⑵⑶⑷⑸⑹⑺⑻⑼⑽"
_OTHER_SQUARE_MARKS = "⑪⑫⑬⑭⑮⑯⑰⑱⑲⑳〇〇々㈜"
_LONE_JAMO = "ㄱㄴㄷㄹㅋㅎㅠ"
_CHINESE_SUFFIXES = [*"，，，，，，，。。。、、、：；！？·～", "……", "——", "。”", "：“", "！”", *"：,/-."]
_CHINESE_BRACKETS = ["“”", "“”", "“”", "（）", "（）", "《》", "【】", "「」", "『』", "‘’", "()"]
_FULL_WIDTH = str.maketrans("0123456789%¥$€£", "０１２３４５６７８９％￥￥￥￥")
_CASES: list[Callable[[str], str]] = [str, str.title, str.upper]

Word = list[str]  # its characters, each of which may be several code points
Vocabulary = tuple[list[str], list[float]]  # words, and their cumulative sampling weights


class TextGenerator:
    """A `TextGenerator` makes up lines of `characters` alone, and favours those in `focus`."""

    def __init__(self, characters: Collection[str], focus: Collection[str] = ()) -> None:
        self.characters = frozenset(characters)
        self.by_script = _group_by_script(self.characters.difference(_SQUARE_NUMERALS))
        self.focus = _group_by_script(focus)
        self._vocabularies = cache(self._read_vocabularies)

    def line(self, script: str, random: Random) -> list[Word]:
        """Return the words of a line that is mostly in `script`. There may be none."""
        builder = _LineBuilder(self, script, random)
        next_words = builder.choose_kind()
        words = builder.bullet()
        while sum(map(len, words)) + len(words) < _LINE_LENGTH // (2 if script in SQUARE else 1):
            words += next_words()

        if script == HAN:
            words = builder.join_chinese(words)
        return self.known_words(words)

    def known_words(self, words: list[Word]) -> list[Word]:
        """Return `words` without the characters that this generator lacks, and without those that are then empty."""
        words = [[each for each in word if each in self.characters] for word in words]
        return [word for word in words if word]

    def code_line(self, random: Random) -> list[Word]:
        """Return the words of a line of source code."""
        builder = _LineBuilder(self, LATIN, random)
        return self.known_words([word for _ in range(_WORDS_PER_LINE) for word in builder.code()])

    def list_items(self, script: str, random: Random) -> list[Word]:
        """Return a few words of `script`, among which many are check boxes or the marks of a list."""
        builder = _LineBuilder(self, script, random)
        return self.known_words([word for _ in range(_WORDS_PER_LINE) for word in builder.list_item()])

    def choose_vocabulary(self, script: str, random: Random) -> Vocabulary | None:
        """Return the words of a random language of `script`, with their cumulative weights, or None if it has none."""
        vocabularies, weights = self._vocabularies(script)
        return random.choices(vocabularies, weights)[0] if vocabularies else None

    def _read_vocabularies(self, script: str) -> tuple[list[Vocabulary], list[float]]:
        """Return the vocabularies of `script` that the characters can spell, and their languages' sampling weights."""
        letters = {*self.characters, *(each.lower() for each in self.characters), "'"}
        vocabularies, weights = [], []
        for language, weight in _LANGUAGES.get(script, {}).items():
            frequency_of = word_frequencies(language, _VOCABULARY_SIZE)
            words = [word for word in frequency_of if letters.issuperset(word) and script_of(word) == script]
            if len(words) >= _MIN_VOCABULARY_COVERAGE * len(frequency_of):
                vocabularies.append((words, list(accumulate(_word_weight(word, frequency_of[word]) for word in words))))
                weights.append(weight)
        return vocabularies, weights


def _word_weight(word: str, frequency: float) -> float:
    """Return a word's sampling weight, which is raised if the word is hard to recognise."""
    return frequency**_FREQUENCY_EXPONENT * (_HARD_WORD_FACTOR if _HARD_WORD.search(word) else 1)


def _group_by_script(characters: Collection[str]) -> dict[str, list[str]]:
    groups = defaultdict(list)
    for character in sorted(characters):
        groups[script_of(character)].append(character)
    return dict(groups)


class _LineBuilder:
    """A `_LineBuilder` makes up one line. Each kind of line is a method that returns the next few words."""

    def __init__(self, generator: TextGenerator, script: str, random: Random) -> None:
        self.generator = generator
        self.script = script
        self.random = random
        self.vocabulary = generator.choose_vocabulary(script, random)
        self.values = ValueGenerator(random, self._latin_word)
        self.case = random.choices(_CASES, [68, 13, 19])[0]

    def choose_kind(self) -> Callable[[], list[Word]]:
        """Return the method for a random kind of line."""
        kinds = [
            self._prose, self._form, self._numbers, self._identifiers, self.code, self._random_string, self._science,
            self.list_item, self._romanization,
        ]  # fmt: skip
        is_latin = self.script in (LATIN, COMMON)
        weights = [48, 12, 9, 6, 10, 5, 9, 3, 2.5] if is_latin else [76, 6, 0, 0, 0, 10, 2, 8, 3 * (self.script == HAN)]
        if not self.vocabulary:
            weights[0] = 10
        return self.random.choices(kinds, weights)[0]

    def bullet(self) -> list[Word]:
        """Return the first words of a line: occasionally a list's bullet or an abbreviation, and otherwise none."""
        if self.script not in SQUARE and self.random.random() < (0.03 if self.script == LATIN else 0.15):
            return [self._abbreviation()]
        return [list(self.random.choice(_BULLETS))] if self.random.random() < 0.07 else []

    def join_chinese(self, words: list[Word]) -> list[Word]:
        """Join `words` as Chinese does: spaces stay only between Western words, and in a few other places."""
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
        roll = random.random()
        if roll < 0.05:
            return _split_words(self.values.number())
        if roll < 0.056 and self.script == HAN:
            return _split_words(self.values.number().translate(_FULL_WIDTH))
        if roll > 0.93 and self.script == HAN:  # in a column, these are bare strokes
            return [random.choices("一一一二二三三十川小〇", k=random.randint(1, 4))]
        if roll > 0.91 and self.script in SQUARE:  # as in A座 or 第3号
            return [[random.choice(string.ascii_uppercase + 3 * string.digits)]]
        if roll < 0.07:
            return [list(random.choice(_LONE_SYMBOLS))]
        if roll < 0.095 and self.script in SQUARE:
            return [self._punctuate(list(random.choice(_CASES)(self._latin_word())))]
        if roll < 0.12 and self.script == HANGUL:  # a name's Hanja
            hanja = [self._random_character(HAN) for _ in range(random.randint(1, 4))]
            return [random.choice([[*self._word(), "(", *hanja, ")"], hanja])]
        if roll < 0.085:
            return [self._abbreviation()]
        return [self._punctuate(self._word())]

    def _abbreviation(self) -> Word:
        """Return the first letter or two of a word and a full stop, as in an initial or an address."""
        case = self.random.choice([str.lower, str.lower, str.title])
        return [*self._word(case)[: self.random.choice([1, 1, 2, 3])], "."]

    def _form(self) -> list[Word]:
        """Return a label and its value, as on a receipt."""
        random = self.random
        words = [self._word(random.choice([self.case, str.upper, str.title])) for _ in range(random.randint(1, 3))]
        if random.random() < 0.15:
            words.append(list(".".join(self._word(str.upper)[:3]) + "."))
        words[-1] = self._punctuate(words[-1])

        colon = random.choice(["", "", ": ", ": ", " : ", ":", " :"])
        if random.random() < 0.03:  # a leader, as in a table of contents
            colon = " " + "." * random.randint(4, 12) + " "
        value = self.values.number() if random.random() < 0.8 else self.values.identifier()
        return [*words[:-1], *_split_words("".join(words[-1]) + (colon or " ") + value)]

    def _numbers(self) -> list[Word]:
        if self.random.random() < 0.12:  # as in a table's heading, a formula, or on a ruler
            pool = self.random.choice([string.digits, string.digits, string.ascii_uppercase, "abcinxyz012=+-<"])
            return [[each] for each in self.random.choices(pool, k=self.random.randint(2, 9))]
        return _split_words(self.values.number())

    def _identifiers(self) -> list[Word]:
        return _split_words(self.values.identifier()) if self.random.random() < 0.7 else self._prose()

    def code(self) -> list[Word]:
        """Return an operator, or a fragment of source code."""
        return _split_words(self.values.code())

    def _science(self) -> list[Word]:
        if self.random.random() < 0.12:
            word = self._punctuate(self._word()) if self.random.random() < 0.7 else list(self.values.number())
            return _split_words("".join(word) + self.values.footnote_mark())
        return _split_words(self.values.quantity()) if self.random.random() < 0.55 else self._prose()

    def list_item(self) -> list[Word]:
        """Return a check box or a list's mark, and a word or two."""
        random = self.random
        pools = [_CHECK_BOXES, _LIST_MARKS]
        if self.script in SQUARE:
            pools += [_SQUARE_NUMERALS, _SQUARE_NUMERALS, _OTHER_SQUARE_MARKS]
        if self.script == HANGUL:
            pools += [_LONE_JAMO] * 2

        mark = [random.choice(random.choice(pools))]
        mark *= random.randint(1, 3) if mark[0] in _LONE_JAMO else 1  # as in the laughter ㅋㅋㅋ
        return [mark, *(self._word() for _ in range(random.randint(1, 2)))]

    def _romanization(self) -> list[Word]:
        if self.random.random() < 0.3:
            return self._prose()
        return [list(self.random.choice([str, str, str.title, str.title, self.case])(self.values.romanized_word()))]

    def _random_string(self) -> list[Word]:
        """Return random characters, which teach the rare ones and keep the network from relying on spelling."""
        random = self.random
        symbol_probability = random.choice([0, 0.1] if self.script in SQUARE else [0.05, 0.2, 0.6])
        scripts = [COMMON if random.random() < symbol_probability else self.script for _ in range(random.randint(1, 8))]
        word = [self._random_character(script) for script in scripts]
        if random.random() < 0.6:
            word = word[:1] + [each.lower() for each in word[1:]]
        return [self._punctuate(word)]

    def _random_character(self, script: str) -> str:
        generator, random = self.generator, self.random
        if script in generator.focus and random.random() < 0.5:
            return random.choice(generator.focus[script])

        pool = generator.by_script.get(script, ["0"])
        ascii_choices = [each for each in random.choices(pool, k=4) if each.isascii()]  # accents would crowd these out
        return ascii_choices[0] if ascii_choices and random.random() < 0.7 else random.choice(pool)

    def _word(self, case: Callable[[str], str] | None = None) -> Word:
        """Return a word of the vocabulary, perhaps with one character replaced, or else random characters."""
        random = self.random
        if not self.vocabulary:
            return [self._random_character(self.script) for _ in range(random.randint(1, 7))]

        case = case or (self.case if random.random() < 0.85 else random.choice([str.title] * 4 + [str.upper]))
        words, cumulative_weights = self.vocabulary
        text = random.choices(words, cum_weights=cumulative_weights)[0]
        text = text.capitalize() if text.partition("'")[0] == "i" else text
        word = list(case(text[:-1] + "ς" if text.endswith("σ") else text))  # word lists fold a final sigma

        if random.random() < (0.3 if self.script in self.generator.focus else 0.012):
            word[random.randrange(len(word))] = self._random_character(self.script)
        return word

    def _latin_word(self) -> str:
        vocabulary = self.generator.choose_vocabulary(LATIN, self.random)
        return self.random.choices(vocabulary[0], cum_weights=vocabulary[1])[0] if vocabulary else "a"

    def _punctuate(self, word: Word) -> Word:
        """Occasionally join `word` to another, put it in brackets or quotes, or add a mark after it."""
        random = self.random
        is_chinese = self.script == HAN
        if "".join(word).lower() in _ELIDED_WORDS and random.random() < 0.6:
            word = [*word, random.choice("’'"), *self._word(str.lower if self.case is not str.upper else None)]
        if random.random() < 0.04 and not is_chinese:
            word = [*word, random.choice(_WORD_JOINERS), *self._word()]
        if random.random() < 0.08:
            left_bracket, right_bracket = list(random.choice(_CHINESE_BRACKETS if is_chinese else _BRACKETS))
            word = random.choice([[left_bracket, *word, right_bracket], [left_bracket, *word], [*word, right_bracket]])
        if random.random() < 0.2:
            word = [*word, *random.choice(_CHINESE_SUFFIXES if is_chinese else _SUFFIXES)]
        if random.random() < 0.006:
            word = [*word, *self.values.footnote_mark()]
        return word


def _split_words(text: str) -> list[Word]:
    return [list(word) for word in text.split()]
