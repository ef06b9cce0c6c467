from pathlib import Path

import pytest
from toy_corpus import write_dictionary
from toy_runs import prepare

from orchestrator.jobs.store import Store


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "data").is_dir():
        pytest.skip("needs the corpora and samples in ../shared")
    return folder


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "store")


@pytest.fixture(scope="session")
def toy(tmp_path_factory):
    """The toy corpus, prepared, under a name that Hydra's own grammar would reject."""
    root = tmp_path_factory.mktemp("toy") / "新闻 a=1,b"
    splits = {"train": ([0.94, 0.98, 1.02, 1.06], 12), "dev": ([0.96], 5), "test": ([1.04], 8)}
    for seed, (split, (pitches, sentences)) in enumerate(splits.items()):
        prepare(root, split, pitches, sentences, seed)
    write_dictionary(root / "words.dic")
    return root
