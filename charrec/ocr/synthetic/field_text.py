"""This module generates the random text of fields: of plates, signs, displays, forms and passports."""

import string
from random import Random

from charrec.core.scripts import LATIN
from charrec.data.text.decoding import without_accents
from charrec.ocr.synthetic.text import TextGenerator
from charrec.ocr.synthetic.values import ValueGenerator

_CAPITALS_AND_DIGITS = string.ascii_uppercase + string.digits


class FieldText:
    """A `FieldText` makes up the text of one field, from the words and the characters of `generator`."""

    def __init__(self, generator: TextGenerator, random: Random) -> None:
        self.random = random
        self.characters = generator.characters
        self.vocabulary = generator.choose_vocabulary(LATIN, random)
        self.values = ValueGenerator(random, self._word)

    def plate(self) -> str:
        """Return a registration number. Most of its groups have only letters or only digits, which tells O from 0."""
        random = self.random
        pools = [string.ascii_uppercase, string.digits][:: random.choice([1, 1, -1])]
        lengths = random.choice([(3, 4), (3, 3), (2, 3, 2), (2, 2, 3), (1, 3, 3), (2, 4), (1, 2, 4), (2, 3), (6,)])

        groups = []
        for number, length in enumerate(lengths):
            pool = _CAPITALS_AND_DIGITS if random.random() < 0.12 else pools[number % 2]
            groups.append("".join(random.choices(pool, k=length)))
        return groups[0] + "".join(random.choice(["", "", " ", " ", " ", "-", "·"]) + group for group in groups[1:])

    def sign(self) -> str:
        """Return a word or two, or a number."""
        random = self.random
        if random.random() < 0.12:
            return self._known(self.values.number())
        case = random.choice([str.upper, str.upper, str.title, str.title, str.lower])
        words = " ".join(self._word() for _ in range(random.choice([1, 1, 1, 2])))
        return self._known(case(words) + random.choice([*[""] * 20, ".", ",", "!", "’s"]))

    def reading(self) -> str:
        """Return what a meter, a scale or a clock shows."""
        random = self.random
        digits = "".join(random.choices(string.digits, k=random.randint(1, 6)))
        point = random.randint(1, len(digits))
        decimal = f"{digits[:point]}.{digits[point:]}"
        time = f"{random.randrange(24)}:{random.randrange(60):02}"
        return random.choices([digits, decimal, f"-{decimal}", time], [8, 8, 1, 3])[0]

    def entry(self) -> str:
        """Return what someone prints by hand in a form: mostly a name in capitals, or a number."""
        random = self.random
        name = random.choice(" -  ").join(self._name() for _ in range(random.choice([1, 1, 1, 2])))
        digits = "".join(random.choices(string.digits, k=random.randint(1, 9)))
        capitals = name.upper()
        entries = [
            capitals,
            name.title(),
            digits,
            self.values.number(),
            f"{digits[:3]} {capitals}",
            self.plate(),
        ]
        return self._known(random.choices(entries, [55, 7, 18, 10, 4, 6])[0])

    def stamp(self) -> str:
        """Return the figures that a scanner or a fax prints on a page."""
        return " ".join(self._known(self.values.number()) for _ in range(4))

    def passport_line(self) -> str:
        """Return a part of a machine-readable line, in which < fills the gaps."""
        random = self.random
        parts = []
        for _ in range(6):
            digits = "".join(random.choices(string.digits, k=random.randint(1, 9)))
            letters = "".join(random.choices(string.ascii_uppercase, k=random.randint(1, 3)))
            name = "".join(each for each in without_accents(self._word()).upper() if each in string.ascii_uppercase)
            parts.append(random.choice([name + "<" * random.randint(1, 2), digits + letters, digits, name + "<" * 7]))
        return "".join(parts)[: random.randint(8, 19)]

    def _name(self) -> str:
        """Return a word, or the halves of two, so that the network cannot rely on spelling."""
        first, second = self._word(), self._word()
        name = self.random.choice([first, first[: len(first) // 2 + 1] + second[len(second) // 2 :]])
        return name if self.random.random() < 0.5 else without_accents(name)

    def _word(self) -> str:
        if not self.vocabulary:
            return "".join(self.random.choices(string.ascii_lowercase, k=self.random.randint(2, 8)))
        words, cumulative_weights = self.vocabulary
        return self.random.choices(words, cum_weights=cumulative_weights)[0]

    def _known(self, text: str) -> str:
        return "".join(each for each in text if each in self.characters or each == " ")
