"""icefall's `lang/` folder, loaded by k2, and networks scripted in its exports' conventions."""

import io
import math
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import kaldi_native_fbank as knf
import numpy as np
import pytest
import sentencepiece

from orchestrator.__main__ import main
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.errors import CrosspassError
from orchestrator.exchange.icefall import save_lang
from orchestrator.formats.dictionary import read_dictionary
from orchestrator.lexicon.lexicon import make_lexicon
from orchestrator.lm.exchange import load_arpa
from orchestrator.pipeline.model import load_model
from orchestrator.systems.icefall_model import IcefallModel, filter_bank

k2 = load_k2()
import torch  # noqa: E402

WORDS = ["good", "evening", "news", "weather", "tonight", "moon"]


def transduce(folder, name, phones):
    """The best word sequence for these phones with its score, as icefall would load the files."""
    tokens, words = (k2.SymbolTable.from_file(folder / f"{n}.txt") for n in ("tokens", "words"))
    lexicon = k2.arc_sort(k2.Fsa.from_dict(torch.load(folder / name)))
    said = k2.linear_fsa([tokens[phone] for phone in phones.split()])
    paths = k2.top_sort(k2.connect(k2.intersect(lexicon, said)))
    best = k2.shortest_path(k2.create_fsa_vec([paths]), True)
    return [words[i] for i in best.aux_labels.tolist() if i > 0], float(best.scores.sum())


def test_the_transducers_spell_words_with_optional_pauses(tmp_path):
    entries = {"a": ["AH", "EY"], "aid": ["EY D"], "to": ["T UW"], "two": ["T UW"]}
    lexicon = make_lexicon({w: [tuple(p.split()) for p in own] for w, own in entries.items()}, [])
    save_lang(tmp_path, replace(lexicon, priors={"a": (0.0, -2.0)}))
    half = math.log(0.5)
    assert transduce(tmp_path, "L.pt", "SIL EY D AH SIL") == (["aid", "a"], pytest.approx(3 * half))
    assert transduce(tmp_path, "L.pt", "EY") == (["a"], pytest.approx(2 * half - 2))
    assert transduce(tmp_path, "L_disambig.pt", "T UW #2 #0 EY #1")[0] == ["two", "#0", "a"]
    spellings = [line.split()[1:] for line in (tmp_path / "lexicon_disambig.txt").open()]
    assert all(one != other[: len(one)] for one, other in permutations(spellings, 2))
    inverse = k2.Fsa.from_dict(torch.load(tmp_path / "Linv.pt"))
    assert inverse.properties & k2.fsa_properties.ARC_SORTED
    assert inverse.labels.max() == len(entries) + 1


def test_the_stage_exports_a_model(tmp_path):
    folder = Path(__file__).parent / "data/model_v1"
    assert main(["stage=export", f"model={folder}", f"out={tmp_path}"]) == 0
    language = load_model(folder).language
    assert transduce(tmp_path / "lang", "L.pt", "B AH S SIL M IY SPN")[0] == ["bus", "me", "<unk>"]
    words = k2.SymbolTable.from_file(tmp_path / "lang/words.txt")
    assert set(words.symbols) == {"<eps>", "#0", *language.full.words}
    for path in ("lang/lexicon.txt", "dict/lexiconp.txt", "lexicon.dict"):
        assert read_dictionary(tmp_path / path)["bead"] == [("B", "IY", "D")]
    sentence = [["me", "bus", "mud"]]
    for name in ("full", "pruned"):
        expected = getattr(language, name).logprobs(sentence)
        read = load_arpa(tmp_path / f"lm/{name}.arpa").logprobs(sentence)
        assert read == pytest.approx(expected, abs=1e-4)


def test_the_features_are_kaldis_with_lhotses_settings():
    samples = np.random.default_rng(0).normal(0, 0.05, 8050).astype(np.float32)
    samples[3000:5000] = 0
    options = knf.FbankOptions()
    options.frame_opts.dither, options.frame_opts.snip_edges = 0, False
    options.mel_opts.num_bins, options.mel_opts.high_freq = 80, -400
    bank = knf.OnlineFbank(options)
    bank.accept_waveform(16000, samples.tolist())
    bank.input_finished()
    theirs = np.array([bank.get_frame(i) for i in range(bank.num_frames_ready)])
    assert filter_bank(samples) == pytest.approx(theirs, abs=2e-3)


class Tones(torch.nn.Module):
    """Hears unit n in filter 14 + 2 n, and the blank in silence, at a quarter of the frame rate."""

    def __init__(self, units):
        super().__init__()
        self.units = units

    def forward(self, x: torch.Tensor, x_lens: torch.Tensor):
        heard = x[:, 2::4, 14 : 14 + 2 * self.units : 2].clone()
        heard[:, :, 0] = 0
        return 3 * heard, (x_lens + 1) // 4


class Zipformer(torch.nn.Module):
    def __init__(self, units):
        super().__init__()
        self.encoder, self.ctc_output = Tones(units), torch.nn.LogSoftmax(-1)


class Conformer(torch.nn.Module):
    def __init__(self, units):
        super().__init__()
        self.tones = Tones(units)

    def forward(self, x: torch.Tensor, supervision: dict[str, torch.Tensor]):
        heard, _ = self.tones(x, supervision["num_frames"] + supervision["start_frame"])
        return heard.log_softmax(-1), heard, supervision["sequence_idx"]


def sound(units):
    """Each unit is a tone of 0.12 s, and then 0.08 s of silence."""
    mels = np.linspace(*np.log1p(np.array([20, 7600]) / 700), 82)[1:-1]
    time = np.arange(3200) / 16000
    envelope = np.pad(np.hanning(1920), (0, 1280))
    hertz = 700 * np.expm1(mels[14 + 2 * np.array(units)])
    return np.concatenate([0.3 * envelope * np.sin(2 * np.pi * f * time) for f in hertz])


@pytest.fixture(scope="module")
def pieces():
    model = io.BytesIO()
    sentencepiece.SentencePieceTrainer.train(
        sentence_iterator=iter([" ".join(WORDS).upper()] * 3),
        model_writer=model,
        model_type="bpe",
        vocab_size=28,
        user_defined_symbols=["<blk>", "<sos/eos>"],
        unk_id=2,
        bos_id=-1,
        eos_id=-1,
        minloglevel=2,
    )
    return sentencepiece.SentencePieceProcessor(model_proto=model.getvalue())


def publish(folder, network, pieces):
    for name in ("exp", "data/lang_bpe_28"):
        (folder / name).mkdir(parents=True, exist_ok=True)
    (folder / "data/lang_bpe_28/bpe.model").write_bytes(pieces.serialized_model_proto())
    torch.jit.script(network).save(str(folder / "exp/jit_script.pt"))


@pytest.mark.parametrize("network", [Zipformer, Conformer])
def test_both_conventions_read_and_spell_in_word_pieces(tmp_path, pieces, network):
    publish(tmp_path, network(28), pieces)
    model = IcefallModel(str(tmp_path / "exp/jit_script.pt"), "cpu", 1)
    assert model.read(model.scores(sound(pieces.encode("GOOD MOON")))) == "GOOD MOON"
    assert model.spell(["moon", "quiz"]) == {"moon": pieces.encode("MOON")}
    assert len(model.scores(np.zeros(10, np.float32))) > 0


def test_a_character_model_needs_only_its_tokens(tmp_path):
    (tmp_path / "tokens.txt").write_text(
        "<blk> 0\n<sos/eos> 1\n<unk> 2\n北 3\n京 4\n#0 5\n", "utf-16"
    )
    torch.jit.script(Conformer(5)).save(str(tmp_path / "cpu_jit.pt"))
    model = IcefallModel(str(tmp_path), "cpu", 1)
    assert model.read(model.scores(sound([3, 4, 4]))) == "北京京"
    assert model.spell(["北京", "南京"]) == {"北京": [3, 4]}


def test_a_wrong_export_is_named(tmp_path, pieces):
    def refused(message):
        with pytest.raises(CrosspassError, match=message):
            IcefallModel(str(tmp_path), "cpu", 1)

    refused("0 files could be the export")
    publish(tmp_path, Zipformer(20), pieces)
    refused("20 outputs, but there are 28 units")
    publish(tmp_path, torch.nn.Linear(80, 28), pieces)
    refused("does not run")
    publish(tmp_path, torch.nn.ModuleDict({"joiner": torch.nn.Linear(1, 1)}), pieces)
    refused("no CTC output")
    torch.save({"model": {}}, tmp_path / "exp/jit_script.pt")
    refused("not a training checkpoint")
    (tmp_path / "exp/bpe.model").write_text("version https://git-lfs")
    refused("no sentencepiece model")
