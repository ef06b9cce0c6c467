"""A corpus that needs no download: each phone is a pair of tones, and each speaker shifts them."""

import numpy as np
import soundfile

RATE = 16000
WORDS = {
    "bead": "B IY D",
    "dumb": "D AH M",
    "seem": "S IY M",
    "mud": "M AH D",
    "bus": "B AH S",
    "me": "M IY",
}
TONES = {
    "B": (300, 900),
    "D": (400, 1800),
    "M": (250, 1250),
    "S": (3800, 5500),
    "IY": (320, 2600),
    "AH": (750, 1300),
}


def say(words, pitch, rng):
    pieces = [np.zeros(RATE // 5)]
    for word in words:
        for phone in WORDS[word].split():
            t = np.arange(rng.integers(1200, 2200)) / RATE
            pieces.append(sum(0.2 * np.sin(2 * np.pi * f * pitch * t) for f in TONES[phone]))
        pieces.append(np.zeros(rng.choice([0, 0, 1300])))
    return np.concatenate([*pieces, np.zeros(RATE // 5)])


def write_show(folder, name, pitches, sentences, seed):
    """NAME.wav and a HUB4 NAME.sgml, with `sentences` turns for each speaker's pitch."""
    rng = np.random.default_rng(seed)
    audio, turns, now = [np.zeros(RATE)], [], 1.0
    for pitch in np.repeat(pitches, sentences):
        words = rng.choice(list(WORDS), 6)
        audio += [speech := say(words, pitch, rng), np.zeros(RATE)]
        end = now + len(speech) / RATE
        turn = (
            f"<turn speaker=s{100 * pitch:.0f} spkrtype=male startTime={now:.3f} endTime={end:.3f}>"
        )
        turns += [turn, " ".join(words), "</turn>"]
        now = end + 1
    samples = np.concatenate(audio)
    folder.mkdir(parents=True, exist_ok=True)
    soundfile.write(folder / f"{name}.wav", samples + 0.003 * rng.normal(size=len(samples)), RATE)
    head = ["<episode>", f"<section type=report startTime=0 endTime={now:.3f}>"]
    (folder / f"{name}.sgml").write_text("\n".join([*head, *turns, "</section>", "</episode>"]))


def write_dictionary(path):
    path.write_text("".join(f"{word} {phones}\n" for word, phones in WORDS.items()))
