"""The SRI paper's Table 2: the first pass of one acoustic model, with three lexicons."""

from __future__ import annotations

from dataclasses import replace

from evaluation import Evaluation, markdown, rate, training_texts

from orchestrator.cli.settings import compose_runs
from orchestrator.formats.manifests import read_corpus
from orchestrator.jobs.store import Store
from orchestrator.pipeline.model import load_model, save_model
from orchestrator.stages.common import plain
from orchestrator.training.language import LanguageSettings, build_language


def table(run: Evaluation) -> str:
    if run.lang != "zh":
        return ""
    model = load_model(run.train())
    (config,) = compose_runs(["stage=train", f"recipe={run.recipe}", *run.extra["train"]])
    settings = replace(LanguageSettings(**plain(config.lm)), new_words=0)
    transcripts = [text for each in read_corpus(run.split("train")) for text in each.texts]
    before = build_language("zh", transcripts, training_texts(run.data), settings, Store(run.store))
    if before.lexicon.phones != model.language.lexicon.phones:
        return ""
    given, learned = before.lexicon.pronunciations, model.language.lexicon.pronunciations
    expanded = {word: learned.get(word, variants) for word, variants in given.items()}
    languages = {
        "baseline": before,
        "+ pronunciations": replace(
            before, lexicon=replace(before.lexicon, pronunciations=expanded)
        ),
        "+ vocabulary": model.language,
    }
    first = model.recipe["passes"]["si"] | model.tuned["passes"]["si"]
    recipe = {"systems": model.recipe["systems"], "passes": {"final": first}}
    rows = []
    for number, (label, language) in enumerate(languages.items()):
        folder = run.out / f"model_lexicon_{number}"
        save_model(folder, replace(model, recipe=recipe, tuned={}, language=language, topics=None))
        entries = language.lexicon.pronunciations
        sizes = len(entries), sum(map(len, entries.values()))
        rows.append([label, *map(str, sizes), rate(run.test(f"lexicon {number}", model=folder))])
    return (
        f"### Lexicon expansion\n\n{markdown(['lexicon', 'words', 'pronunciations', 'si'], rows)}"
    )
