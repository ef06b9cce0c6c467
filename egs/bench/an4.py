"""Training and decoding on CMU AN4, as whole commands, beside sphinxtrain and PocketSphinx."""

from __future__ import annotations

import shutil
from functools import cache
from pathlib import Path

import numpy as np
import soundfile

from bench import sphinx
from bench.measure import Options, Result, Row, crosspass, error_rate
from orchestrator.costs import Cost
from orchestrator.formats.ctm import read_ctm
from orchestrator.formats.manifests import read_corpus
from orchestrator.formats.rttm import write_rttm
from orchestrator.frontend.media import SAMPLE_RATE, MediaReader
from orchestrator.text.normalize import normalize


def run(options: Options) -> list[Row]:
    sphinx.check()
    corpus = as_wav(options)
    their_training = sphinx.train(corpus)
    their_texts, their_decoding = sphinx.decode(corpus)

    # A first, untimed run compiles the inner loops, as the first after installing does.
    model, test = trained(options)
    folder = options.fresh("an4/timed")
    training = train(corpus, folder)
    decode(model, test, options.fresh("an4/warm"))
    texts, decoding = decode(folder / "model", test, folder)

    said = {recording.name: " ".join(recording.texts) for recording in read_corpus(test)}
    theirs, ours = (
        error_rate((normalize(said[n], "en"), normalize(heard.get(n, ""), "en")) for n in said)
        for heard in (their_texts, texts)
    )
    rows = (
        ("AN4 training", "sphinxtrain", their_training, training),
        ("AN4 decoding", "PocketSphinx", their_decoding, decoding),
    )
    return [
        Row(task, peer, Result(other, theirs), Result(own, ours), "word errors, %")
        for task, peer, other, own in rows
    ]


@cache
def as_wav(options: Options) -> Path:
    """A copy of the corpus in WAV files, which both sides read."""
    source, corpus = options.find("an4", "CMU AN4's etc/ and wav/"), options.fresh("an4/corpus")
    (corpus / "etc").mkdir()
    for path in source.glob("etc/*"):
        shutil.copyfile(path, corpus / "etc" / path.name)
    for path in source.glob("wav/*/*/*"):
        target = corpus / path.relative_to(source).with_suffix(".wav")
        target.parent.mkdir(parents=True, exist_ok=True)
        samples = np.concatenate(list(MediaReader(path, None).blocks()))
        soundfile.write(target, samples.clip(-1, 1), SAMPLE_RATE, "PCM_16")
    return corpus


@cache
def trained(options: Options) -> tuple[Path, Path]:
    """A model, and the prepared test set."""
    corpus, folder = as_wav(options), options.fresh("an4/first")
    train(corpus, folder)
    prepare(corpus, "test", folder)
    return folder / "model", folder / "test"


def train(corpus: Path, folder: Path) -> float:
    """From the corpus to a model tuned on dev. Returns the CPU seconds."""
    preparing = sum(prepare(corpus, split, folder) for split in ("train", "dev"))
    splits = {split: folder / split for split in ("train", "dev")}
    return preparing + fit(corpus, folder, recipe="an4", workers=1, **splits).cpu


def fit(corpus: Path, folder: Path, **settings: object) -> Cost:
    """stage=train with AN4's own dictionary and language model."""
    files = {"lm.arpa": corpus / "etc/an4.lm", "lm.dictionary": corpus / "etc/an4.dic"}
    files |= {"out": folder / "model", "store": folder / "store"}
    recipes = f"--config-dir={Path(__file__).parent}"
    return crosspass(recipes, stage="train", lang="en", **files, **settings)


def decode(model: Path, test: Path, folder: Path) -> tuple[dict[str, str], float]:
    """What is heard in each utterance, and the CPU seconds. An utterance is one segment."""
    segments, out = folder / "segments.rttm", folder / "heard"
    write_rttm(segments, {recording.name: recording.segments for recording in read_corpus(test)})
    files = {"model": model, "audio": test, "segments": segments, "out": out}
    seconds = crosspass(stage="transcribe", store=out / "store", workers=1, **files).cpu
    tokens = read_ctm(out / "final.ctm")
    return {name: " ".join(token.text for token in own) for name, own in tokens.items()}, seconds


def prepare(corpus: Path, split: str, folder: Path) -> float:
    places = {"source": corpus, "out": folder / split, "store": folder / "store"}
    return crosspass(stage="prepare", corpus="an4", split=split, workers=1, **places).cpu
