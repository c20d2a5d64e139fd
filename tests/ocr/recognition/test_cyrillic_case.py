from charrec.data.text.charsets import resolve_characters
from charrec.ocr.recognition.cyrillic_case import correct_case


def corrected(text, heights):
    line = correct_case([[(each, 1.0)] for each in text], heights, resolve_characters("cyrillic"))
    return "".join(options[0][0] for options in line)


def test_a_capital_as_low_as_the_small_letters_is_one_of_them():
    assert corrected("МаШИна", [20, 14, 14, 15, 14, 14]) == "Машина"


def test_a_line_with_no_small_letters_to_compare_with_keeps_its_case():
    assert corrected("МНОГО", [14] * 5) == "МНОГО"


def test_letters_of_one_height_take_the_case_of_most_of_them():
    assert corrected("МОстиК", [14] * 6) == "мостик"
    assert corrected("МОсТИк", [14] * 6) == "МОСТИК"
    assert corrected("МОсТИк7", [14] * 6 + [20]) == "мостик7"
    assert corrected("МостИк", [20, 14, 14, 14, 14, 14]) == "Мостик"


def test_a_small_letter_among_capitals_stays_small():
    assert corrected("ВМФиМЧС", [20, 20, 20, 14, 20, 20, 20]) == "ВМФиМЧС"


def test_capitals_stay_where_they_are_half_of_the_letters():
    assert corrected("ЖКСоюз", [17.7, 16.8, 16.6, 13.1, 13.8, 13.7]) == "ЖКСоюз"
    assert corrected("Он", [17, 14]) == "Он"
