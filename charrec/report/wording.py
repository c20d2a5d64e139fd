"""Numbers and keys as a reader sees them."""


def words(key: str) -> str:
    return key.replace("_", " ")


def percent(share: float) -> str:
    """Never rounded up to 100%, which means no error at all."""
    return f"{min(share, 0.9999) if share < 1 else share:.2%}"


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def figure(key: str, value: float) -> str:
    return percent(value) if is_accuracy(key) else number(value)


def is_accuracy(key: str) -> bool:
    return "accuracy" in key.split("_")


def file_size(size: float) -> str:
    return f"{size / 1e6:,.2f} MB" if size >= 1e6 else f"{size / 1e3:.1f} kB"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 'es' if noun.endswith('s') else 's'}"


def shorten(text: str, limit: int) -> str:
    """Keeps both ends, where paths and numbered names differ."""
    tail = (limit - 1) // 2
    return text if len(text) <= limit else f"{text[: limit - 1 - tail]}…{text[len(text) - tail :]}"
