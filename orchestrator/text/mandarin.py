"""Numbers and symbols as they are read aloud in Mandarin. Text is in simplified characters."""

from __future__ import annotations

import re

DIGITS = "零一二三四五六七八九"

_PLACES = ((10**8, "亿"), (10**4, "万"), (1000, "千"), (100, "百"), (10, "十"))
_SPELL = str.maketrans("0123456789.", DIGITS + "点", "-,")
_MONEY = {"$": "美元", "¥": "元", "€": "欧元", "£": "英镑"}
_UNITS = {
    "km/h": "公里每小时",
    "km2": "平方公里",
    "m2": "平方米",
    "m3": "立方米",
    "km": "公里",
    "cm": "厘米",
    "mm": "毫米",
    "kg": "公斤",
    "mg": "毫克",
    "ml": "毫升",
    "m": "米",
    "g": "克",
    "°C": "摄氏度",
    "°": "度",
}
# Before these a lone 2 counts things, and is read 两.
_COUNTED = re.compile(
    "[个位名人次种条只件张本家座台辆架艘支项份场部块元岁天周倍米吨斤千万亿点枚颗所间套篇首双对届]"
    "|年(?!级)|小时|分钟|秒|公[里斤尺分顷]|美元|星期"
)
_AMOUNT = r"(?:[0-9]{1,3}(?:,[0-9]{3})+(?![0-9])|[0-9]+)(?:\.[0-9]+)*"
_TO = "[-–—~〜]"
_NUMBER = re.compile(
    rf"(?P<currency>[$¥€£]) ?(?P<price>{_AMOUNT})(?P<scale>[万亿]*)(?:美元|欧元|英镑|元)?"
    r"|(?P<y>[12][0-9]{3})(?P<mark>[-/.])(?P<m>1[0-2]|0?[1-9])(?P=mark)(?P<d>[0-3]?[0-9])(?![0-9])"
    rf"|(?P<year>[12][0-9]{{3}}|0[0-9](?= ?年))"
    rf"(?:(?= ?(?:年|赛季|学年|财年))|(?P<until>{_TO}|[到至、和])(?=[0-9]{{2,4}} ?(?:年|赛季)))"
    r"|(?P<hour>[0-2]?[0-9]):(?P<minute>[0-5][0-9])(?::(?P<second>[0-5][0-9]))?(?![0-9])分?"
    r"|(?P<phone>[0-9]{3,4}-[0-9]{7,8}|1[3-9][0-9]{9})(?![0-9%元美人个吨])"
    r"|(?P<over>[0-9]{1,3})/(?P<under>[0-9]{1,4})(?![0-9/])"
    rf"|(?P<sign>(?<![0-9A-Za-z%°)年月日时分])[-−])?(?P<amount>{_AMOUNT})"
    rf"(?: ?(?P<share>[%‰])| ?(?P<unit>{'|'.join(_UNITS)})(?![A-Za-z]))?"
    rf"(?P<link>(?:{_TO}|:)(?=[0-9]))?"
)
_DIGIT = re.compile("[0-9]")


def cardinal(number: int) -> str:
    """10 is 十, 110 is 一百一十, 2005 is 两千零五."""
    words = _positional(number)
    return re.sub("^二(?=[千万亿])", "两", words[1:] if words.startswith("一十") else words)


def spell_out(text: str) -> str:
    """Replace digits, with their signs and units, by characters; keep the rest."""
    return _NUMBER.sub(_read, text) if _DIGIT.search(text) else text


def _positional(number: int) -> str:
    for size, name in _PLACES:
        if number >= size:
            head, rest = divmod(number, size)
            gap = "零" if 0 < rest < size // 10 else ""
            return _positional(head) + name + (gap + _positional(rest) if rest else "")
    return DIGITS[number]


def _amount(written: str) -> str:
    whole, point, decimals = written.replace(",", "").partition(".")
    spelled = len(whole) > 16 or (whole[0] == "0" and len(whole) > 1)
    head = whole.translate(_SPELL) if spelled else cardinal(int(whole))
    return head + (point + decimals).translate(_SPELL)


def _time(hour: int, minute: int, second: int) -> str:
    words = ("两" if hour == 2 else cardinal(hour)) + "点"
    if minute:
        words += ("零" if minute < 10 else "") + cardinal(minute) + "分"
    return words + (cardinal(second) + "秒" if second else "")


def _read(match: re.Match[str]) -> str:
    if match["currency"]:
        price = "两" if match["price"] == "2" else _amount(match["price"])
        return price + match["scale"] + _MONEY[match["currency"]]
    if match["y"]:
        month, day = cardinal(int(match["m"])), cardinal(int(match["d"]))
        return f"{match['y'].translate(_SPELL)}年{month}月{day}日"
    if match["year"]:
        return match["year"].translate(_SPELL) + re.sub(_TO, "至", match["until"] or "")
    if match["hour"]:
        return _time(int(match["hour"]), int(match["minute"]), int(match["second"] or 0))
    if match["phone"]:
        return match["phone"].translate(_SPELL)
    if match["over"]:
        return f"{cardinal(int(match['under']))}分之{cardinal(int(match['over']))}"
    link = {None: "", ":": "比"}.get(match["link"], "到")
    return ("负" if match["sign"] else "") + _quantity(match) + link


def _quantity(match: re.Match[str]) -> str:
    amount, unit = match["amount"], _UNITS.get(match["unit"], "")
    if match["share"]:
        return ("百分之" if match["share"] == "%" else "千分之") + _amount(amount)
    before = match.string[max(match.start() - 1, 0) : match.start()]
    after = unit or match.string[match.end() : match.end() + 3].lstrip()
    if amount == "2" and before != "第" and _COUNTED.match(after):
        return "两" + unit
    if re.fullmatch("0[1-9]", amount) and after[:1] in ("月", "日", "号"):
        return _amount(amount[1])
    return _amount(amount) + unit
