import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.text.digits import find_numbers
from orchestrator.text.normalize import normalize
from orchestrator.text.script import to_script
from orchestrator.text.tokens import join_tokens, split_tokens

ENGLISH = {
    "Mr. and Mrs. O’Neil saw Dr. Lee.": "mister and missus o'neil saw doctor lee",
    "St. Paul, on Main St. today": "saint paul on main street today",
    "Gen. Grant is a gen. pop": "general grant is a gen pop",
    "$43,000 and 11": "forty three thousand dollars and eleven",
    "$1.05, £2.5m, $0.50": "one dollar five cents two point five million pounds fifty cents",
    "$3 billion": "three billion dollars",
    "$5-$10": "five dollars to ten dollars",
    "1905, 2000, 2007, 2019": "nineteen oh five two thousand two thousand seven twenty nineteen",
    "1,905": "one thousand nine hundred five",
    "1914-1918": "nineteen fourteen to nineteen eighteen",
    "the 1990s and '80s": "the nineteen nineties and eighties",
    "1st 22nd 12th 100th": "first twenty second twelfth one hundredth",
    "Sept. 11, 2001": "september eleventh two thousand one",
    "2024-03-05": "march fifth twenty twenty four",
    "May 2020": "may twenty twenty",
    "3.14% or .5": "three point one four percent or point five",
    "-2°C": "minus two degrees celsius",
    "at 9:05, 10:00 or 7 p.m.": "at nine oh five ten o'clock or seven p m",
    "2½ or 3/4": "two and a half or three quarters",
    "No. 10, 007, COVID-19": "number ten zero zero seven covid nineteen",
    "Henry VIII in Chapter IV. Then I left": "henry the eighth in chapter four then i left",
    "'Well-known'—the boys' café & U.S.": "well known the boys cafe and u s",
    "ＡＢＣ [Music] <unk> ♪ 這": "abc 这",
}
MANDARIN = {
    "２００８年08月8日": "二零零八年八月八日",
    "二〇〇八年": "二零零八年",
    "1937-1945年": "一九三七至一九四五年",
    "2008-08-08": "二零零八年八月八日",
    "10，15，110，1005，20000": "十十五一百一十一千零五两万",
    "100,010,000": "一亿零一万",
    "2个，第2个，2月，12个": "两个第二个二月十二个",
    "涨了3.5%，-3℃": "涨了百分之三点五负三摄氏度",
    "$5万和¥20": "五万美元和二十元",
    "1/3，3-5km，3:1": "三分之一三到五公里三比一",
    "8:05": "八点零五分",
    "13800138000": "一三八零零一三八零零零",
    "他看著乾隆的著作，頭髮乾了，什么": "他看着乾隆的著作头发干了什么",
    "著名的乾隆": "著名的乾隆",
    "買了iPhone手機, OK?": "买了 iphone 手机 ok",
}


@pytest.mark.parametrize(("written", "spoken"), ENGLISH.items())
def test_english(written, spoken):
    assert normalize(written, "en") == spoken.split()


@pytest.mark.parametrize(("written", "spoken"), MANDARIN.items())
def test_mandarin(written, spoken):
    assert normalize(written, "zh") == split_tokens(spoken)


def test_other_languages_keep_accents_digits_and_script():
    assert normalize("Ça coûte 12 €, 東京 हिन्दी", "fr") == [
        "ça",
        "coûte",
        "12",
        "東",
        "京",
        "हिन्दी",
    ]


FRAGMENTS = [
    *"0123456789 .,:/-$%'’é著乾後發年个İß<>[]",
    "Mr",
    "St",
    "March ",
    "th",
    "s",
    "km",
    "II",
]


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from(FRAGMENTS), max_size=14), st.sampled_from(["en", "zh"]))
def test_tokens_are_final_together_and_alone(fragments, lang):
    tokens = normalize("".join(fragments), lang)
    assert not any(character.isdigit() for token in tokens for character in token)
    assert normalize(join_tokens(tokens), lang) == tokens
    assert [normalize(token, lang) for token in tokens] == [[token] for token in tokens]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.integers(0, 10**12 - 1), st.sampled_from(["en", "zh"]))
def test_numbers_survive_the_round_trip(number, lang):
    tokens = normalize(f"{number:,}%", lang)
    found = [written for _, _, written in find_numbers(tokens, lang)]
    assert [normalize(written, lang) for written in found] == [tokens]


def test_very_long_numbers_are_read_by_digit():
    assert normalize("7" * 5000, "en") == ["seven"] * 5000
    assert normalize("7" * 5000, "zh") == ["七"] * 5000


def test_scripts():
    assert to_script("头发和發展", "traditional") == "頭髮和發展"
    assert to_script("头发和發展", "simplified") == "头发和发展"


def test_full_width_traditional_and_english_in_one_line():
    tokens = normalize("ｉＰｈｏｎｅ於2023年5月1日漲了3.5％ <breath>", "zh")
    assert tokens == ["iphone", *"于二零二三年五月一日涨了百分之三点五"]
