"""Small corpora on disk, and stage=prepare run on them."""

import numpy as np
import soundfile

from orchestrator.__main__ import main
from orchestrator.formats.manifests import read_corpus


def write_audio(path, seconds=10.0, channels=1, **options):
    samples = np.random.default_rng(0).integers(-9000, 9000, (int(seconds * 16000), channels))
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, samples.astype(np.int16), 16000, **options)
    return samples / 32768


def write_files(folder, files):
    """Each name gets its text; or, where that is a number, so many seconds of audio."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, str):
            (folder / name).write_text(content, "utf-8")
        else:
            write_audio(folder / name, content, format="NIST" if name.endswith("sph") else None)


def run_prepare(folder, *settings):
    """The exit status. The source is `folder`, and the manifests go inside it."""
    return main(["stage=prepare", f"source={folder}", f"out={folder / 'out'}", *settings])


def prepared(folder, *settings):
    """By recording: each segment's start, end, speaker and text."""
    assert run_prepare(folder, *settings) == 0
    return {
        r.name: [(s.start, s.end, s.speaker, t) for s, t in zip(r.segments, r.texts, strict=True)]
        for r in read_corpus(folder / "out")
    }


def rejects(folder):
    return (folder / "out/rejects.txt").read_text("utf-8").replace(f"{folder}/", "").splitlines()
