"""A modified Kneser-Ney 4-gram beside IRSTLM's, from a file of words to an ARPA file.

A tenth of the words that are seen once become one rare word, which stands for the unknown ones of
the held-out text. Both models then know all of it.
"""

from __future__ import annotations

import sys
from collections import Counter
from pathlib import Path

from bench.measure import Options, Result, Row, command, need_programs
from orchestrator.lm.exchange import load_arpa
from orchestrator.lm.kneser_ney import estimate
from orchestrator.text.documents import find_text_files, read_documents
from orchestrator.text.sentences import spoken_sentences

WORDS = 1_000_000
ORDER = 4
_ESTIMATE = f"""
from pathlib import Path
from orchestrator.lm.exchange import save_arpa
from orchestrator.lm.kneser_ney import estimate
lines = Path("plain").read_text("utf-8").splitlines()
save_arpa(Path("ours"), estimate([line.split() for line in lines], {ORDER}))
"""


def write_texts(source: Path, folder: Path) -> list[list[str]]:
    """Write the training text, plain and with IRSTLM's marks. Returns every twentieth sentence."""
    sentences, length = [], 0
    for document in read_documents(find_text_files([source]), None):
        sentences += (own := spoken_sentences(document.text, "en"))
        if (length := length + sum(map(len, own))) > WORDS:
            break
    held, rest = sentences[::20], [words for n, words in enumerate(sentences) if n % 20]
    counts = Counter(word for words in rest for word in words)
    known = counts.keys() - [word for word, count in counts.items() if count == 1][::10]
    held, rest = ([[w if w in known else "RARE" for w in s] for s in own] for own in (held, rest))
    for name, line in (("plain", "{}\n"), ("marked", "<s> {} </s>\n")):
        (folder / name).write_text("".join(line.format(" ".join(s)) for s in rest), "utf-8")
    return held


def run(options: Options) -> list[Row]:
    need_programs(irstlm="irstlm")
    folder = options.fresh("ngrams")
    held = write_texts(options.find("en/text", "English text"), folder)
    settings = "-tr=marked", f"-n={ORDER}", "-lm=ikn", "-ps=no", "-o=theirs"
    _, peer = command("irstlm", "tlm", *settings, cwd=folder)
    estimate(held, ORDER)  # compiles, as the first run after installing does
    _, own = command(sys.executable, "-c", _ESTIMATE, cwd=folder)
    theirs, ours = (
        Result(seconds, load_arpa(folder / name).perplexity(held))
        for name, seconds in (("theirs", peer.cpu), ("ours", own.cpu))
    )
    words = len((folder / "plain").read_bytes().split())
    return [Row(f"{ORDER}-gram of {words:,} words", "IRSTLM", theirs, ours, "perplexity")]
