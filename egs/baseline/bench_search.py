"""Time the search against kaldi-decoder's lattice decoder and k2, on the same graph and scores.

    .venv/bin/python egs/baseline/bench_search.py MODEL CORPUS [--seconds 120] [--beam 10]

MODEL is a folder from stage=train and CORPUS one from stage=prepare. Each decoder runs on one
thread, prunes by the same beams alone, and gives a state-level lattice and its best path.
"""

from __future__ import annotations

import argparse
import struct
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import kaldi_decoder
import kaldifst
import numpy as np

from orchestrator.decoding.graph import FINAL, SOURCE, TARGET, Graph
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.decoding.search import Beams, search
from orchestrator.formats.manifests import read_corpus
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.store import Store
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import load_model
from orchestrator.records import Array
from orchestrator.scoring.align import ErrorCounts, count_errors
from orchestrator.systems.base import Pass, Show
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import split_tokens

Decoder = Callable[[Array], list[int]]  # scaled scores to word ids
UNLIMITED = 10**8


def crosspass(graph: Graph, beams: Beams) -> Decoder:
    return lambda scores: graph.word[search(graph, scores, beams).best_arcs()].tolist()


def kaldi(graph: Graph, beams: Beams) -> Decoder:
    fst = as_openfst(graph)
    config = kaldi_decoder.LatticeSimpleDecoderConfig(
        beam=beams.beam, lattice_beam=beams.lattice_beam, determinize_lattice=False
    )

    def decode(scores: Array) -> list[int]:
        decoder = kaldi_decoder.LatticeSimpleDecoder(fst, config)
        decoder.decode(kaldi_decoder.DecodableCtc(scores))
        return list(kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2])

    return decode


def as_openfst(graph: Graph) -> kaldifst.StdConstFst:
    """Through OpenFst's file format for constant FSTs: adding millions of arcs by call is slow."""
    ends, count = graph.labels == FINAL, len(graph.offsets) - 2
    states = np.zeros((count, 5), np.int32)  # final cost, first arc, arcs, epsilons in and out
    states.view(np.float32)[:, 0] = np.inf
    states.view(np.float32)[graph.arcs[ends, SOURCE], 0] = -graph.scores[ends]
    states[:, 2] = np.bincount(graph.arcs[~ends, SOURCE], minlength=count)
    states[:, 1] = np.cumsum(states[:, 2]) - states[:, 2]
    states[:, 4] = np.bincount(graph.arcs[~ends & (graph.word == 0), SOURCE], minlength=count)
    columns = graph.labels + 1, graph.word, (-graph.scores).view(np.int32), graph.arcs[:, TARGET]
    arcs = np.column_stack(columns)[~ends].astype(np.int32)
    header = struct.pack(
        "<ii5si8siiQqqq", 2125659606, 5, b"const", 8, b"standard", 2, 0, 1, 0, count, len(arcs)
    )
    with tempfile.NamedTemporaryFile() as file:
        file.write(header + states.tobytes() + arcs.tobytes())
        file.flush()
        return kaldifst.StdConstFst.read(file.name)


def k2_search(graph: Graph, beams: Beams) -> Decoder:
    k2 = load_k2()
    import torch

    torch.set_num_threads(1)
    fsas = k2.create_fsa_vec([graph.to_fsa()])

    def decode(scores: Array) -> list[int]:
        span = torch.tensor([[0, 0, len(scores)]], dtype=torch.int32)
        dense = k2.DenseFsaVec(torch.from_numpy(scores[None]), span)
        lattice = k2.intersect_dense_pruned(
            fsas, dense, beams.beam, beams.lattice_beam, 0, UNLIMITED
        )
        return k2.shortest_path(lattice, use_double_scores=True).aux_labels.tolist()

    return decode


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--seconds", type=float, default=120, help="of speech")
    parser.add_argument("--beam", type=float, default=10)
    options = parser.parse_args()

    model, store = load_model(options.model), Store()
    lang = model.language.lang
    system = next(iter(load_recogniser(model, None, lang, Given(), store).systems.values()))
    recordings = read_corpus(options.corpus)
    stride = max(
        1, round(sum(s.duration for r in recordings for s in r.segments) / options.seconds)
    )
    samples = []
    for recording in recordings:
        audio = load_audio(recording.path, store, recording.channel)
        show = Show(recording.name, audio, recording.segments, lang)
        samples += zip(system.adapt(show, Pass("si"), None, store), recording.texts, strict=True)
    scale = np.float32(Beams().acoustic_scale)
    scored = [(mixtures.score(f) * scale, text) for (mixtures, f), text in samples[::stride]]
    graph, words = system.decoder.graph, model.language.pruned.words
    beams = Beams(options.beam, UNLIMITED, acoustic_scale=1.0)
    print(
        f"{len(graph.arcs)} arcs, {sum(len(s) for s, _ in scored) / 100:.0f} s of speech, "
        f"beam {beams.beam}, lattice beam {beams.lattice_beam}\n"
    )
    print("| search | errors, % | CPU s | times Crosspass |\n|---|--:|--:|--:|")
    ours = None
    for name, make in (("Crosspass", crosspass), ("kaldi-decoder", kaldi), ("k2", k2_search)):
        decode = make(graph, beams)
        decode(scored[0][0][:100])  # loads compiled code, and builds indices
        began = time.process_time()
        found = [decode(scores) for scores, _ in scored]
        seconds = time.process_time() - began
        counts, ours = ErrorCounts(), ours or seconds
        for ids, (_, text) in zip(found, scored, strict=True):
            heard = " ".join(words[word] for word in ids if word > 0).replace("<unk>", "")
            counts += count_errors(normalize(text, lang), split_tokens(heard))
        print(f"| {name} | {counts.error_rate:.1f} | {seconds:.1f} | {seconds / ours:.1f} |")


if __name__ == "__main__":
    main()
