"""N-best lists, against enumeration of all paths."""

from dataclasses import replace

import numpy as np
import pytest
from test_confusion import lattice_of, random_lattice, sentences

from orchestrator.decoding.confusion import from_lattice
from orchestrator.decoding.lattice import Lattice
from orchestrator.decoding.nbest import nbest, nbest_network


def texts(entry):
    return tuple(word.text for word in entry.words)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("n", [1, 7, 1000])
def test_the_list_is_the_best_of_all_distinct_sequences(seed, n):
    lattice = random_lattice(seed)
    lattice = replace(lattice, words=(*lattice.words[:-1], "<noise>"))
    scores, best = lattice.scores(1.0), {}
    for words, path in sentences(lattice):
        said = tuple(word for word in words if word != "<noise>")
        best[said] = max(best.get(said, -np.inf), scores[path].sum())
    expected = sorted(best, key=lambda said: -best[said])[:n]
    entries = nbest(lattice, scores, n)
    assert [texts(entry) for entry in entries] == expected
    assert [entry.score for entry in entries] == pytest.approx([best[said] for said in expected])


def test_an_entry_has_the_times_of_its_best_path():
    arcs = [(0, 1, "a", -1), (0, 2, "a", 0), (1, 4, "b", 0), (2, 3, "", 0), (3, 4, "b", 0)]
    lattice = lattice_of([*arcs, (0, 4, "impossible", -9)])
    scores = np.where(lattice.acoustic == -9, -np.inf, lattice.scores(1.0))
    (entry,) = nbest(lattice, scores, 5)
    assert [(w.text, w.start, w.end) for w in entry.words] == [("a", 0, 2), ("b", 3, 4)]


def test_exponentially_many_equal_paths_do_not_hold_up_the_search():
    lattice = lattice_of([(i, i + 1, word, 0.1) for i in range(300) for word in "aab"])
    assert len({texts(entry) for entry in nbest(lattice, lattice.scores(3.0), 50)}) == 50


def test_a_whole_list_gives_the_lattices_network():
    arcs = [(0, 1, "北京", 0), (0, 1, "背景", -1), (1, 2, "好", -0.5), (1, 2, "", -2)]
    ours, theirs = nbest_network(lattice_of(arcs), 10, 2.0), from_lattice(lattice_of(arcs), 2.0)
    assert len(ours.slots) == 3
    for one, other in zip(ours.slots, theirs.slots, strict=True):
        assert one.posteriors == pytest.approx(other.posteriors, abs=1e-5)
        assert (one.start, one.end) == pytest.approx((other.start, other.end))
    assert nbest_network(Lattice.empty(0, 1), 10, 2.0).slots == ()
