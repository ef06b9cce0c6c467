"""The pretrained systems on real speech, with the smallest models."""

import json
import wave
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from orchestrator.decoding.confusion import ConfusionNetwork, Slot
from orchestrator.errors import CrosspassError
from orchestrator.formats.stm import read_stm
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.store import Store
from orchestrator.jobs.workers import Workers
from orchestrator.lm.biasing import Knowledge, unigram_model
from orchestrator.records import Segment
from orchestrator.runtime import prepare_torch
from orchestrator.scoring.align import count_errors
from orchestrator.systems import whisper_model
from orchestrator.systems.base import Hypothesis, Pass, Show
from orchestrator.systems.checkpoints import find_checkpoint
from orchestrator.systems.cloze import ClozeModel
from orchestrator.systems.ctc import CtcSystem
from orchestrator.systems.ctc_model import CtcModel
from orchestrator.systems.pretrained import detect_language, load_system
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import has_han

DEMO = Path(__file__).parents[1] / "egs" / "demo"
TINY = {"kind": "whisper", "checkpoint": "openai/whisper-tiny"}
LED = Pass("ctc", adapt=("lm", "lattice"))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    return Store(tmp_path_factory.mktemp("store"), Workers(1))


@pytest.fixture(scope="module")
def lines():
    spoken = [line for line in read_stm(DEMO / "reference.stm") if not line.ignored]
    return spoken[:2]


@pytest.fixture(scope="module")
def show(store, lines):
    audio = load_audio(DEMO / "bulletin.opus", store)
    return Show("bulletin", audio, tuple(line.segment for line in lines), "en")


@pytest.fixture(scope="module")
def whisper(store):
    return load_system(TINY, "en", [], [], "cpu", store)


@pytest.fixture(scope="module")
def ctc():
    model = CtcModel("facebook/wav2vec2-base-960h", "cpu", 1)
    general = unigram_model(dict.fromkeys(["the", "is", "here", "from", "and"], 1e3))
    return CtcSystem(model, Knowledge(general, None, ()))


def texts(hypothesis):
    return [token.text for token in hypothesis.network.best()]


def assert_recognised(hypotheses, lines):
    for hypothesis, line in zip(hypotheses, lines, strict=True):
        assert count_errors(normalize(line.text, "en"), texts(hypothesis)).errors <= 1
        for token in hypothesis.network.best():
            assert line.segment.start - 1e-6 <= token.start < token.end <= line.segment.end + 0.05


def recording(path, samples, store):
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, 16000, 0, "NONE", ""))
        file.writeframes((samples * 32767).astype("<i2").tobytes())
    return load_audio(path, store)


def said(words, segment):
    times = np.linspace(segment.start, segment.end, len(words) + 1)
    slots = (Slot(*times[i : i + 2], word) for i, word in enumerate(words))
    return Hypothesis(ConfusionNetwork(tuple(slots)))


@pytest.mark.parametrize("beam", [1, 3])
def test_whisper_gives_each_packed_segment_its_own_words(whisper, show, lines, store, beam):
    hypotheses = whisper.decode(show, Pass("w", options={"beam": beam}), None, store)
    assert_recognised(hypotheses, lines)
    assert hypotheses[0].written.startswith("Good evening")


def test_the_language_is_detected(show, store):
    assert detect_language({"w": TINY}, show.audio, show.segments, "cpu", store) == "en"


@pytest.mark.parametrize("lang", ["en", "zh"])
def test_silence_noise_and_a_chord_give_no_words(whisper, store, tmp_path, lang):
    time = np.arange(4 * 16000) / 16000
    chord = sum(np.sin(2 * np.pi * pitch * time) for pitch in (220, 277, 330)) / 10
    noise = np.random.default_rng(0).normal(0, 0.03, len(time))
    audio = recording(tmp_path / "a.wav", np.concatenate([0 * time, noise, chord]), store)
    show = Show("a", audio, tuple(Segment(4 * i, 4 * i + 4, str(i)) for i in range(3)), lang)
    hypotheses = whisper.decode(show, Pass("w"), None, store)
    assert [(texts(h), h.written) for h in hypotheses] == [([], "")] * 3


def test_mandarin_in_an_english_show_is_not_translated(whisper, show, store, shared, tmp_path):
    folder = shared / "data" / "zh" / "dev"
    line = next(x for x in read_stm(folder / "reference.stm") if x.segment.duration > 6)
    mandarin = load_audio(folder / f"{line.recording}.opus", store)
    first = show.audio.read(show.segments[0].start, show.segments[1].end)
    both = np.concatenate([first, mandarin.read(line.segment.start, line.segment.end)])
    audio = recording(tmp_path / "a.wav", both, store)
    segments = Segment(0, len(first) / 16000), Segment(len(first) / 16000, audio.duration)
    english, other = whisper.decode(Show("a", audio, segments, "en"), Pass("w"), None, store)
    assert texts(english)[:2] == ["good", "evening"]
    assert sum(map(has_han, texts(other))) > 10


def test_a_second_run_needs_no_network_and_no_conversion(whisper, monkeypatch):
    import socket

    def refuse(*_):
        raise AssertionError("it should not be needed")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    monkeypatch.setattr(whisper_model, "_convert", refuse)
    for name in (TINY["checkpoint"], str(whisper.model.folder)):
        assert whisper_model.WhisperModel(name, "cpu", 1).folder == whisper.model.folder


def test_a_failed_conversion_leaves_nothing(tmp_path, monkeypatch):
    source = tmp_path / "cut"
    source.mkdir()
    for path in find_checkpoint(TINY["checkpoint"]).iterdir():
        with path.open("rb") as file:
            (source / path.name).write_bytes(file.read(5_000_000))
    monkeypatch.setattr(whisper_model, "user_cache_path", lambda _: tmp_path / "cache")
    with pytest.raises(CrosspassError, match="cannot be converted"):
        whisper_model.WhisperModel(str(source), "cpu", 1)
    assert not list((tmp_path / "cache" / "whisper").iterdir())


def test_pickled_weights_are_refused(tmp_path):
    (tmp_path / "config.json").write_text("{}")
    (tmp_path / "pytorch_model.bin").write_bytes(b"")
    with pytest.raises(CrosspassError, match="pickled"):
        find_checkpoint(str(tmp_path))


@pytest.mark.parametrize(
    ("settings", "lang", "device", "message"),
    [
        (TINY, "english", "cpu", "no such language"),
        (TINY, "en", "gpu", "device=gpu"),
        ({"kind": "whisper", "checkpoint": "./no/such"}, "en", "cpu", "no such model folder"),
        ({"kind": "whisper"}, "en", "cpu", "checkpoint"),
        ({"kind": "wisper"}, "en", "cpu", "no such system"),
        (TINY | {"kind": "ctc"}, "fr", "cpu", "not a CTC model"),
        ({"kind": "homophones"}, "fr", "cpu", "for Mandarin"),
    ],
)
def test_mistakes_are_named(store, settings, lang, device, message):
    with pytest.raises(CrosspassError, match=message):
        load_system(settings, lang, [], [], device, store)


def test_ctc_alone_spells_words_that_its_model_lacks(ctc, show, lines, store):
    hypotheses = ctc.decode(show, Pass("ctc"), None, store)
    assert_recognised(hypotheses, lines)
    assert hypotheses[0].lattice.best_words(1.0)[:2] == ["good", "evening"]


def test_ctc_corrects_a_doubtful_word_and_takes_a_sure_spelling(ctc, show, lines, store):
    reference = normalize(lines[1].text, "en")
    changes = {"coast": {"ghost": 0.6, "<unk>": 0.4}, "here": {"hear": 1.0}}
    earlier = said([changes.get(word, {word: 1.0}) for word in reference], show.segments[1])
    spec = replace(LED, options={"supervision_weight": 4.0})
    (result,) = ctc.decode(replace(show, segments=show.segments[1:]), spec, [earlier], store)
    assert "coast" in texts(result)
    assert "hear" in texts(result)


def test_ctc_keeps_a_sure_word_that_it_does_not_hear(ctc, show, lines, store):
    words = [*normalize(lines[1].text, "en"), "tonight"]
    earlier = said([{word: 1.0} for word in words], show.segments[1])
    spec = replace(LED, options={"supervision_weight": 30.0})
    (result,) = ctc.decode(replace(show, segments=show.segments[1:]), spec, [earlier], store)
    assert result.lattice is not None
    assert texts(result) == words


@pytest.mark.parametrize("text", ["晚 上 好", "bonsoir voici les nouvelles", ""])
def test_ctc_leaves_alone_what_it_cannot_follow(ctc, show, store, text):
    earlier = said([{word: 1.0} for word in text.split()], show.segments[1])
    (result,) = ctc.decode(replace(show, segments=show.segments[1:]), LED, [earlier], store)
    assert texts(result) == text.split()


def test_hotwords_that_are_not_said_change_nothing(ctc, show, store):
    hot = replace(ctc, knowledge=replace(ctc.knowledge, hotwords=("toast", "good morning", "new")))
    plain, boosted = (system.decode(show, Pass("ctc"), None, store) for system in (ctc, hot))
    assert list(map(texts, boosted)) == list(map(texts, plain))


def test_eight_bit_layers_match_despite_an_outlying_frame():
    prepare_torch()
    import torch

    from orchestrator.systems.int8 import quantize

    torch.manual_seed(0)
    layers = torch.nn.ModuleList([torch.nn.Linear(256, 64), torch.nn.Conv1d(256, 64, 3, 2)])
    signal = torch.randn(1, 600, 256)
    signal[0, 0] *= 1000

    def outputs():
        return torch.cat([layers[0](signal)[0, 1:], layers[1](signal.transpose(1, 2))[0].T[1:]])

    exact = outputs().detach()
    quantize(layers.requires_grad_(False))
    assert (outputs() - exact).norm() < 0.03 * exact.norm()


def test_the_masked_model_fills_as_transformers_does(tmp_path):
    prepare_torch()
    import torch
    import transformers

    vocabulary = ["[PAD]", "[UNK]", "[CLS]", "[SEP]", "[MASK]", "a"]
    vocabulary += [*map(chr, range(0x4E00, 0x4E00 + 1100)), "縣"]
    (tmp_path / "vocab.txt").write_text("\n".join(vocabulary), encoding="utf-8")
    (tmp_path / "tokenizer_config.json").write_text(json.dumps({"do_lower_case": False}))
    torch.manual_seed(0)
    sizes = {"hidden_size": 24, "num_hidden_layers": 1, "intermediate_size": 24}
    config = transformers.BertConfig(len(vocabulary), initializer_range=0.3, **sizes)
    network = transformers.BertForMaskedLM(config).eval()
    network.save_pretrained(tmp_path)
    model = ClozeModel(str(tmp_path), "cpu", 1)

    filled = model.fill(["一", "丁", None, "七"], [1, 3])
    shares = network(torch.tensor([[2, 6, 7, 4, 4, 3]])).logits[0, 4, 6:].softmax(-1).detach()
    assert filled[1, model.characters.index("丁")] == pytest.approx(shares[1].item(), rel=1e-3)
    assert filled[1, model.characters.index("县")] == pytest.approx(shares[-1].item(), rel=1e-3)
