"""This module generates random text that is not prose: amounts, dates, addresses, identifiers and source code."""

import string
import unicodedata
from collections.abc import Callable
from random import Random

# An entry that is repeated is chosen more often.
_AMOUNT_PREFIXES = [*"$$$€€££¥¥#", "RM", *"-+@§±~<>=*"]
_AMOUNT_SUFFIXES = [*"%%%°", "°C", "€", "kg", "g", "ml", "mm", *"xX-*", "th", "st", *"Mk¢½"]
_ROMAN_UNITS = ["I", "II", "II", "III", "III", "IV", "V", "VI", "VII", "VIII", "IX"]
_DOMAINS = ["com", "org", "net", "de", "co.uk", "io", "edu", "gov"]
_EXTENSIONS = ["pdf", "txt", "png", "html", "py", "csv", "docx", "log", "json", "tar.gz"]
_UNITS = "m² m³ cm² cm³ km² mm² s⁻¹ kg⁻¹ µg µm µl kΩ MΩ Ω °C ‰ % nm mg/dl mmol/l"
_GREEK_SYMBOLS = "αααβββγγδεθκλμπρστφχψωΔΔΣΩΦ"
_RELATIONS = "===<>≤≥≈≠±±×→←↔∞√∑∫∂≡÷−"
_FRACTIONS = "½½¼¾⅓⅔⅕⅛⅜⅝⅞"
_ELEMENTS = "H H C C O O N S Na Cl Ca Fe Mg Si Al P"
_RAISED = str.maketrans("0123456789+-", "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻")
_LOWERED = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_INITIALS = "b p m f d t n l g k h j q x zh ch sh r z c s y w ky"
_FINALS = "*a *o *e *i *u *ü *ai *ei *ao *ou *an *en *ang *eng *ong *in *ing i*a i*e i*ao i*u i*an u*a u*o u*i u*an ü*e"
_TONE_MARKS = "\u0304\u0304\u0301\u030c\u030c\u0300"  # the macron is also that of Japanese, Māori and Latin
_OPERATORS = "= = == != <= >= < > + - * / | | | || & && ^ % -> => += ^= |= := << ~ ! ? : \\ // # -- { } [ ] ; ` _"
_CODE_TEMPLATES = (  # _ stands for a name or a number
    "_() _(_) _(_, _); _[_] _._ _._() {_} ${_} $_ `_` '_' \"_\" <_> </_> -_ --_ _: _; _, "
    '*_ &_ @_ #_ ~/._ \\_ _=_ _^_ _|_ "_": \'_\', "_"; _:\\_ _://_'
)


class ValueGenerator:
    """A `ValueGenerator` makes up one value at a time, without spaces unless such a value usually has them.

    `word` returns a random word of prose.
    """

    def __init__(self, random: Random, word: Callable[[], str]) -> None:
        self.random = random
        self.word = word

    def number(self) -> str:
        """Return an amount, an integer, a date, a time, groups of digits, a Roman numeral or a statistic."""
        kinds = [self._amount, self._integer, self._date, self._time, self._digit_groups, self._roman_numeral]
        return self.random.choices([*kinds, self._statistic], [9, 6, 2, 1.3, 2, 0.8, 3])[0]()

    def identifier(self) -> str:
        """Return a serial number, a hash, a variable's name, a web or e-mail address, or a file's path."""
        return self.random.choice(
            [self._serial_number, self._serial_number, self._hash, self._variable_name, self._web_address, self._path]
        )()

    def code(self) -> str:
        """Return an operator or a short fragment of source code."""
        if self.random.random() < 0.35:
            return self.random.choice(_OPERATORS.split())

        first, *rest = self.random.choice([*_CODE_TEMPLATES.split(), "_", "_", "_", "_"]).split("_")
        fillers = [
            self._variable_name,
            self._variable_name,
            self.word,
            self.word,
            self.word,
            lambda: self.word()[:2],
            self._integer,
            self._hexadecimal,
            lambda: self.random.choice(string.ascii_lowercase),
        ]
        return first + "".join(self.random.choice(fillers)() + part for part in rest)

    def quantity(self) -> str:
        """Return a measurement, a power, a fraction, a relation, a symbol or a chemical formula."""
        random = self.random
        symbol = random.choice([random.choice(_GREEK_SYMBOLS), random.choice(string.ascii_letters)])
        exponent = (random.choice(["", "", "-"]) + str(random.randrange(13))).translate(_RAISED)
        count = str(random.randrange(13)).translate(_LOWERED)
        formula = "".join(
            random.choice(_ELEMENTS.split()) + random.choice(["", *"₂₂₃₄", count]) for _ in range(random.randint(1, 3))
        )
        decimal = f"{random.uniform(0, 10 ** random.randint(0, 2)):.{random.randint(1, 3)}f}"

        forms = [
            f"{decimal} {random.choice(_UNITS.split())}",
            f"{decimal} × 10{exponent}",
            symbol + random.choice([exponent, count]),
            random.choice(["", str(random.randint(1, 20))]) + random.choice(_FRACTIONS),
            random.choice(["", " "]).join([symbol, random.choice(_RELATIONS), decimal]),
            f"{decimal} {random.choice(['±', '±', '–'])} {self._integer()}",
            f"{self._integer()} ({decimal}{random.choice(['', '%'])})",
            random.choice(["{0}-{1}", "{1}-{0}", "{0}{2}", "{0}"]).format(
                random.choice(_GREEK_SYMBOLS), self.word(), symbol
            ),
            formula + random.choice(["", "", "", "⁺", "⁻", "²⁺"]),
        ]
        return random.choices(forms, [2, 1, 1, 3, 1, 1, 1, 1, 1])[0]

    def footnote_mark(self) -> str:
        """Return a raised number."""
        return str(self.random.randint(1, self.random.choice([9, 40]))).translate(_RAISED)

    def romanized_word(self) -> str:
        """Return a few syllables with the tone marks of pinyin. In a final, * stands before the vowel that has one."""
        syllables: list[str] = []
        for _ in range(self.random.randint(1, 3)):
            before, after = self.random.choice(_FINALS.split()).split("*")
            mark = self.random.choice(["", *_TONE_MARKS])
            initial = self.random.choice(_INITIALS.split()) if syllables or self.random.random() < 0.75 else ""
            syllables.append(initial + before + after[0] + mark + after[1:])
        return unicodedata.normalize("NFC", "".join(syllables))

    def _digits(self, count: int) -> str:
        # Round numbers are common, and 0 is easily taken for o.
        zero_probability = self.random.choice([0, 0, 0.3, 0.8])
        return "".join(
            "0" if self.random.random() < zero_probability else self.random.choice(string.digits) for _ in range(count)
        )

    def _integer(self) -> str:
        return self.random.choice(string.digits) + self._digits(self.random.choice([0, 0, 1, 1, 1, 2, 2, 3, 3, 4, 6]))

    def _amount(self) -> str:
        random = self.random
        thousands, point = random.choice(
            [("", "."), ("", "."), ("", "."), (",", "."), (",", "."), (".", ","), ("", ",")]
        )
        amount = f"{int(self._integer()):,}".replace(",", thousands)
        if random.random() < 0.75:
            amount += point + self._digits(random.choice([1, 2, 2, 2, 2, 3]))

        forms = [
            amount,
            random.choice(_AMOUNT_PREFIXES) + amount,
            amount + random.choice(_AMOUNT_SUFFIXES),
            f"({amount})",
        ]
        return random.choices(forms, [10, 5, 4, 1])[0]

    def _statistic(self) -> str:
        """Return what a cell of a journal's table holds: a decimal, a range, a mean with its error, or a share."""
        random = self.random
        places = random.randint(1, 3)
        first, second = (f"{random.uniform(0, random.choice([1, 1, 10, 100])):.{places}f}" for _ in range(2))
        count = random.randrange(10 ** random.randint(1, 4))

        forms = [
            first,
            first,
            random.choice("<-–") + first,
            first + random.choice("–-") + second,
            f"{first} ± {second}",
            f"{count} ({first})",
            f"{first}{random.choice('Ee')}-{random.randrange(20):02}",
        ]
        return random.choice(forms)

    def _date(self) -> str:
        random = self.random
        day, month, year = random.randint(1, 31), random.randint(1, 12), random.randint(1900, 2060)
        orders = [
            [f"{day:02}", f"{month:02}", year],
            [year, f"{month:02}", f"{day:02}"],
            [month, day, f"{year % 100:02}"],
        ]
        return random.choice("//-.").join(map(str, random.choice(orders)))

    def _time(self) -> str:
        parts = [self.random.randrange(24), self.random.randrange(60), self.random.randrange(60)]
        time = ":".join(f"{part:02}" for part in parts[: self.random.randint(2, 3)])
        return time + self.random.choice(["", "", "", " AM", " PM", "pm"])

    def _digit_groups(self) -> str:
        """Return groups of digits, as in a telephone number, a version or a range of pages."""
        groups = [self._digits(self.random.randint(1, 5)) for _ in range(self.random.randint(2, 4))]
        return self.random.choice("---..–/ ").join(groups)

    def _roman_numeral(self) -> str:
        numeral = self.random.choice(["", "", "", "X", "XX", "L"]) + self.random.choice(_ROMAN_UNITS)
        return self.random.choice([numeral, numeral, numeral.lower()])

    def _serial_number(self) -> str:
        random = self.random
        pools = [string.ascii_uppercase, string.digits, string.digits, string.ascii_uppercase + string.digits]
        groups = [
            "".join(random.choices(random.choice(pools), k=random.randint(1, 5))) for _ in range(random.randint(2, 4))
        ]
        return random.choice(["", "", "-", "-", "/", "_"]).join(groups)

    def _hash(self) -> str:
        pool = self.random.choice(["0123456789abcdef", "0123456789ABCDEF", string.ascii_letters + string.digits])
        return "".join(self.random.choices(pool, k=self.random.randint(4, 16)))

    def _hexadecimal(self) -> str:
        digits = f"{self.random.getrandbits(self.random.choice([8, 8, 16, 32])):02x}"
        return "0x" + self.random.choice([digits, digits.upper()])

    def _variable_name(self) -> str:
        random = self.random
        parts = [self.word() if random.random() < 0.8 else self._integer() for _ in range(random.randint(2, 3))]
        camel_case = parts[0] + "".join(part.title() for part in parts[1:])
        return random.choice(["_".join(parts), "_".join(parts), "_".join(parts).upper(), "-".join(parts), camel_case])

    def _path(self) -> str:
        root, slash = self.random.choice([("/", "/"), ("~/", "/"), ("./", "/"), ("", "/"), ("C:\\", "\\")])
        folders = [self.word() for _ in range(self.random.randint(0, 2))]
        return f"{root}{slash.join([*folders, self._variable_name()])}.{self.random.choice(_EXTENSIONS)}"

    def _web_address(self) -> str:
        host = f"{self.word()}.{self.random.choice(_DOMAINS)}"
        link = f"{self.random.choice(['https://', 'http://www.', 'www.'])}{host}/{self.word()}"
        query = f"?{self.word()}={self._integer()}&{self.word()}"
        return self.random.choice([f"{self.word()}@{host}", link, link + query, f"{link}/{self.word()}.html"])
