import pytest
from pypinyin.constants import PINYIN_DICT

from orchestrator.errors import CrosspassError
from orchestrator.formats.dictionary import read_dictionary
from orchestrator.lexicon import english, mandarin


@pytest.mark.parametrize(
    "word",
    [
        "cats",
        "dogs",
        "judges",
        "boxes",
        "cities",
        "hoped",
        "hopped",
        "landed",
        "carried",
        "hoping",
        "hopping",
        "king's",
        "kindness",
        "slowly",
        "finally",
        "unhappy",
        "colour",
        "travelled",
        "moonlight",
    ],
)
def test_derived_pronunciations_match_the_dictionary(word):
    dictionary = dict(english.cmu_dictionary())
    listed = dictionary.pop(word)
    assert set(english.pronounce(word, dictionary)) & set(listed)


def test_british_spellings():
    dictionary = english.cmu_dictionary()
    assert english.pronounce("offence", dictionary) == dictionary["offense"]
    assert english.pronounce("organise", dictionary) == dictionary["organize"]


def test_an_unknown_stem_has_no_pronunciation():
    assert english.pronounce("qzxvs", english.cmu_dictionary()) == []


@pytest.mark.parametrize(
    ("word", "phones"),
    [
        ("中国", "zh ong1 g uo2"),
        ("银行", "y in2 h ang2"),
        ("行走", "x ing2 z ou3"),
        ("安慰", "aa an1 w uei4"),
        ("语言", "yu v3 y ian2"),
        ("自己", "z ii4 j i3"),
        ("知识", "zh iii1 sh iii2"),
        ("永远", "y iong2 yu van3"),
        ("一个", "y i2 g e4"),
        ("一般", "y i4 b an1"),
        ("不是", "b u2 sh iii4"),
        ("的", "d e5"),
        ("bb", "b i4 b i4"),
    ],
)
def test_mandarin_pronunciations(word, phones):
    assert " ".join(mandarin.pronounce(word)[0]) == phones


def test_polyphones_keep_their_common_readings():
    assert mandarin.readings("行") == [("xing2",), ("hang2",)]
    assert mandarin.readings("重") == [("zhong4",), ("chong2",)]
    assert mandarin.readings("大") == [("da4",)]
    assert mandarin.readings("オカ") == mandarin.readings("windows") == []


def test_every_character_is_an_initial_and_a_final_that_the_classes_know():
    known = {phone for members in mandarin.CLASSES for phone in members}
    for character in (chr(code) for code in PINYIN_DICT if 0x3400 <= code < 0xA000):
        variants = mandarin.pronounce(character)
        assert 1 <= len(variants) <= 3
        assert all(len(phones) == 2 and known.issuperset(phones) for phones in variants), character


def test_dictionary_formats(tmp_path):
    path = tmp_path / "words.dic"
    path.write_text(
        ";;; note\nA  AH0\nA(2)\tEY1 # letter\n\n北京 0.5 b ei3\n", encoding="utf-8-sig"
    )
    assert read_dictionary(path) == {"a": [("AH0",), ("EY1",)], "北京": [("b", "ei3")]}
    path.write_text("A AH\nB\n")
    with pytest.raises(CrosspassError, match=r"words\.dic:2: B has no phones"):
        read_dictionary(path)
