"""Dev perplexity under several `lm` settings, and letter-to-sound accuracy.

python egs/baseline/bench_language.py en TRAIN DEV --text A B --try '{}' '{smoothing: witten_bell}'
python egs/baseline/bench_language.py en TRAIN DEV --letter-to-sound

TRAIN and DEV are folders from stage=prepare. Per character, Mandarin vocabularies can be compared.
"""

import argparse
import logging
import math
import time
import zlib
from pathlib import Path

import yaml

from orchestrator.formats.manifests import read_corpus
from orchestrator.jobs.store import Store
from orchestrator.lexicon.english import cmu_dictionary
from orchestrator.lexicon.language import transcript_words
from orchestrator.lexicon.letter_to_sound import train_letter_to_sound
from orchestrator.lm.ngram import UNK, encode
from orchestrator.scoring.align import count_errors
from orchestrator.text.tokens import split_tokens
from orchestrator.training.language import LanguageSettings, build_language


def letter_to_sound() -> None:
    """One word in twenty is held out, and scored against the nearest of its pronunciations."""
    dictionary = cmu_dictionary()
    held = {w for w in dictionary if zlib.crc32(w.encode()) % 20 == 0 and w.isalpha()}
    began = time.process_time()
    model = train_letter_to_sound({w: v for w, v in dictionary.items() if w not in held})
    seconds, counts = time.process_time() - began, []
    for word in held:
        (guess,) = model.pronounce(word) or [()]
        options = (count_errors(variant, guess) for variant in dictionary[word])
        counts.append(min(options, key=lambda count: count.errors))
    words = sum(count.errors > 0 for count in counts) / len(counts)
    phones = sum(count.errors for count in counts) / sum(count.tokens for count in counts)
    print(f"{len(held)} words: {words:.1%} wrong, {phones:.1%} phone errors; {seconds:.0f} CPU s")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("lang")
    parser.add_argument("corpora", type=Path, nargs=2)
    parser.add_argument("--text", type=Path, nargs="*", default=[])
    parser.add_argument("--try", dest="trials", nargs="*", default=[], help="settings as YAML")
    parser.add_argument("--letter-to-sound", action="store_true")
    parser.add_argument("--store", type=Path)
    options = parser.parse_args()
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    train, dev = ([t for r in read_corpus(folder) for t in r.texts] for folder in options.corpora)
    if options.letter_to_sound:
        letter_to_sound()
    for trial in options.trials:
        settings, began = LanguageSettings(**yaml.safe_load(trial)), time.process_time()
        language = build_language(options.lang, train, options.text, settings, Store(options.store))
        seconds, sentences = time.process_time() - began, transcript_words(language, dev)
        text = encode(sentences, language.full.ids)
        unknown = (text == UNK).sum() / (len(text) - len(sentences))
        tokens = sum(len(split_tokens(" ".join(words))) + 1 for words in sentences)
        logprob = language.full.score(text)[text != UNK].sum() / (tokens - (text == UNK).sum())
        print(
            f"{trial}: OOV {unknown:.2%}, perplexity {language.full.perplexity(sentences):.1f}, "
            f"pruned {language.pruned.perplexity(sentences):.1f}, "
            f"per token {math.exp(-logprob):.1f}; {seconds:.0f} CPU s",
            flush=True,
        )


if __name__ == "__main__":
    main()
