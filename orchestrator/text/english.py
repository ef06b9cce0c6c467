"""English numbers, symbols and abbreviations as they are read aloud."""

from __future__ import annotations

import re

ONES = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
    "eleven",
    "twelve",
    "thirteen",
    "fourteen",
    "fifteen",
    "sixteen",
    "seventeen",
    "eighteen",
    "nineteen",
]
TENS = ["twenty", "thirty", "forty", "fifty", "sixty", "seventy", "eighty", "ninety"]
SCALES = {"trillion": 10**12, "billion": 10**9, "million": 10**6, "thousand": 1000, "hundred": 100}
MONTHS = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
]
TITLES = {
    "mr": "mister",
    "mrs": "missus",
    "dr": "doctor",
    "prof": "professor",
    "capt": "captain",
    "lt": "lieutenant",
    "sgt": "sergeant",
    "jr": "junior",
    "sr": "senior",
    "mt": "mount",
    "mme": "madame",
    "mlle": "mademoiselle",
    "vs": "versus",
    "etc": "et cetera",
    "ok": "okay",
    "st": "saint",
}
# These are also plain words, so they count only with a capital, a full stop and a name to follow.
RANKS = {
    "Gen": "general",
    "Col": "colonel",
    "Gov": "governor",
    "Sen": "senator",
    "Rep": "representative",
    "Rev": "reverend",
    "Hon": "honorable",
}

_ORDINALS = {
    "one": "first",
    "two": "second",
    "three": "third",
    "five": "fifth",
    "eight": "eighth",
    "nine": "ninth",
    "twelve": "twelfth",
}
_MONEY = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
}
_UNITS = {
    "km/h": "kilometer{} per hour",
    "mph": "mile{} per hour",
    "km": "kilometer{}",
    "cm": "centimeter{}",
    "mm": "millimeter{}",
    "kg": "kilogram{}",
    "lbs": "pound{}",
    "lb": "pound{}",
    "oz": "ounce{}",
    "°C": "degree{} celsius",
    "°F": "degree{} fahrenheit",
    "°": "degree{}",
    "¢": "cent{}",
    "%": "percent",
}
_MAGNITUDES = {"k": "thousand", "m": "million", "b": "billion", "bn": "billion"}
_ROMAN = {
    "X" * (n // 10) + ("", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX")[n % 10]: n
    for n in range(1, 40)
}
_COUNTED = ("Chapter", "Part", "Book", "Act", "Scene", "Volume", "War", "Title", "Phase", "Section")

_AMOUNT = r"(?:[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)(?:\.[0-9]+)*|(?<![\w.])\.[0-9]+"
_MONTH = "|".join(f"{month}|{month[:3]}\\.?" for month in MONTHS) + r"|Sept\.?"
_NUMBER = re.compile(
    rf"(?P<currency>[$£€¥]) ?(?P<price>{_AMOUNT})"
    r"(?:[ -]?(?P<scale>(?i:thousand|million|billion|trillion|bn|k|m|b))\b)?"
    r"(?P<up_to>[-–](?=[$£€¥]))?"
    r"|(?P<year>[12][0-9]{3})-(?P<mm>0[1-9]|1[0-2])-(?P<dd>[0-3][0-9])\b"
    rf"|\b(?P<month>{_MONTH}) (?P<day>[0-3]?[0-9])(?:st|nd|rd|th)?\b(?![.,:][0-9])"
    r"|(?P<hour>[0-2]?[0-9])(?::|\.(?=[0-9]{2} ?[ap]\.?m\b))(?P<minute>[0-5][0-9])(?![0-9])"
    r"(?P<clock> ?(?:[AaPp]\.?[Mm]\b|o'clock))?"
    r"|(?P<early>1?[0-9]) ?(?P<half>[AaPp])\.?[Mm]\b"
    r"|(?P<phone>(?:[0-9]{3}-){1,2}[0-9]{4}(?<!00))\b"
    r"|(?P<whole>[0-9]+ )?(?<!/)(?P<over>[1-9])/(?P<under>10|[2-9])(?![0-9/])"
    rf"|(?P<sign>(?<![^\s(])[-−])?(?P<amount>{_AMOUNT})"
    r"(?:(?P<nth>(?i:st|nd|rd|th))\b|(?P<plural>'?s)\b"
    rf"| ?(?P<unit>{'|'.join(_UNITS)})(?![A-Za-z]))?"
    r"(?P<range>[-–](?=[$£€]?[0-9]))?"
)
_DIGIT = re.compile("[0-9]")
_NUMBERED = re.compile(r"(?:\b[Nn]o\. ?|#)(?=[0-9])")
_STREET = re.compile(r"(?<=[a-z] )(St|Dr)\b(?!\.? [A-Z])")
_RANK = re.compile(rf"\b({'|'.join(RANKS)})\.(?= [A-Z])")
_NUMERAL = re.compile(r"\b([A-Z][a-z]+) ([IVX]{2,6}|[IV](?=[.,;:]|$))\b")
_MAY_ABBREVIATE = re.compile(r" (?:St|Dr)\b|[GCSRH][eo][nlvp]\.")
_MAY_COUNT = re.compile(r" [IVX](?:[IVX.,;:]|$)")


def cardinal(number: int) -> str:
    if number < 20:
        return ONES[number]
    if number < 100:
        head, rest = TENS[number // 10 - 2], number % 10
    else:
        name, size = next(item for item in SCALES.items() if item[1] <= number)
        head, rest = f"{cardinal(number // size)} {name}", number % size
    return f"{head} {cardinal(rest)}" if rest else head


def ordinal(number: int) -> str:
    *head, last = cardinal(number).split()
    return " ".join([*head, _ORDINALS.get(last) or re.sub("y$", "ie", last) + "th"])


def year(number: int) -> str:
    century, rest = divmod(number, 100)
    if century % 10 == 0 and rest < 10:
        return cardinal(number)
    return f"{cardinal(century)} {_pair(rest) or 'hundred'}"


def spell_out(text: str) -> str:
    """Replace digits, symbols and the abbreviations that need their context; keep the rest."""
    if _MAY_ABBREVIATE.search(text):
        text = _STREET.sub(_street, _RANK.sub(lambda match: RANKS[match[1]], text))
    if _MAY_COUNT.search(text):
        text = _NUMERAL.sub(_numeral, text)
    if _DIGIT.search(text):
        text = _NUMBER.sub(lambda match: f" {_read(match)} ", _NUMBERED.sub("number ", text))
    return text.replace("&", " and ").replace("%", " percent ")


def _street(match: re.Match[str]) -> str:
    before = match.string[: match.start()].split()[-1]
    if not (before[0].isupper() or before[0].isdigit()):
        return match[0]
    return "street" if match[1] == "St" else "drive"


def _numeral(match: re.Match[str]) -> str:
    name, number = match[1], _ROMAN.get(match[2])
    if number and name in _COUNTED:
        return f"{name} {cardinal(number)}"
    return f"{name} the {ordinal(number)}" if number and len(match[2]) > 1 else match[0]


def _pair(number: int) -> str:
    """The second half of a year or a time of day."""
    if number == 0:
        return ""
    return f"oh {ONES[number]}" if number < 10 else cardinal(number)


def _digits(digits: str) -> str:
    return " ".join(ONES[int(digit)] for digit in digits if digit.isdigit())


def _amount(written: str) -> str:
    whole, *decimals = written.replace(",", "").split(".")
    spelled = not whole or len(whole) > 15 or (whole[0] == "0" and len(whole) > 1)
    head = _digits(whole) if spelled else cardinal(int(whole))
    return " point ".join([head, *map(_digits, decimals)])


def _money(symbol: str, price: str, scale: str | None) -> str:
    one, many, coin, coins = _MONEY[symbol]
    if scale:
        return f"{_amount(price)} {_MAGNITUDES.get(scale.lower(), scale)} {many}"
    whole, _, cents = price.partition(".")
    if len(cents) != 2 or "." in cents:
        return f"{_amount(price)} {one if price == '1' else many}"
    small = f"{cardinal(int(cents))} {coin if cents == '01' else coins}"
    if not whole.strip("0"):
        return small
    return f"{_money(symbol, whole, None)} {small if int(cents) else ''}"


def _read(match: re.Match[str]) -> str:
    if match["currency"]:
        price = _money(match["currency"], match["price"], match["scale"])
        return f"{price} to" if match["up_to"] else price
    if match["year"]:
        month, day = MONTHS[int(match["mm"]) - 1], ordinal(int(match["dd"]))
        return f"{month} {day} {year(int(match['year']))}"
    if match["month"]:
        month = next(name for name in MONTHS if name[:3] == match["month"][:3])
        return f"{month} {ordinal(int(match['day']))}"
    if match["hour"]:
        clock = re.sub("(?i)^ ?([ap])\\.?m", r"\1 m", match["clock"] or "")
        minute = _pair(int(match["minute"])) or ("" if clock else "o'clock")
        return f"{cardinal(int(match['hour']))} {minute} {clock}"
    if match["early"]:
        return f"{cardinal(int(match['early']))} {match['half']} m"
    if match["phone"]:
        return _digits(match["phone"])
    if match["over"]:
        return _fraction(match["whole"], int(match["over"]), int(match["under"]))
    sign, to = "minus" if match["sign"] else "", "to" if match["range"] else ""
    return f"{sign} {_quantity(match)} {to}"


def _fraction(whole: str | None, over: int, under: int) -> str:
    part = {2: "half", 4: "quarter"}.get(under) or ordinal(under)
    if over > 1:
        part = "halves" if under == 2 else f"{part}s"
    if whole:
        return f"{_amount(whole.strip())} and {'a' if over == 1 else ONES[over]} {part}"
    return f"{ONES[over]} {part}"


def _quantity(match: re.Match[str]) -> str:
    amount = match["amount"]
    if match["nth"] and "." not in amount and len(amount) <= 15:
        return ordinal(int(amount.replace(",", "")))
    if match["unit"]:
        return f"{_amount(amount)} {_UNITS[match['unit']].format('' if amount == '1' else 's')}"
    is_year = len(amount) == 4 and amount.isdigit() and 1010 <= int(amount) <= 2099
    words = year(int(amount)) if is_year else _amount(amount)
    if match["plural"]:
        return re.sub("y$", "ie", words) + ("es" if words[-1] == "x" else "s")
    return words
