"""The search beside kaldi-decoder's lattice decoder and k2, on the same graph and scores.

Each decoder prunes by the same beams alone, and gives a state-level lattice and its best path.
kaldi-decoder's has no limit on active states, so none of them gets one.
"""

from __future__ import annotations

import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench import an4
from bench.measure import Options, Result, Row, error_rate, need_modules, timed
from orchestrator.decoding.graph import FINAL, SOURCE, TARGET, Graph
from orchestrator.decoding.k2_loader import load_k2
from orchestrator.decoding.search import Beams, search
from orchestrator.formats.manifests import read_corpus
from orchestrator.frontend.audio import load_audio
from orchestrator.jobs.store import Store
from orchestrator.pipeline.loading import Given, load_recogniser
from orchestrator.pipeline.model import load_model
from orchestrator.records import Array
from orchestrator.systems.base import Pass, Show
from orchestrator.text.normalize import normalize
from orchestrator.text.tokens import split_tokens

Decoder = Callable[[Array], list[int]]  # scaled scores to word ids
UNLIMITED = 10**8
SECONDS = 60  # of speech


def crosspass(graph: Graph, beams: Beams) -> Decoder:
    return lambda scores: graph.word[search(graph, scores, beams).best_arcs()].tolist()


def kaldi(graph: Graph, beams: Beams, file: Path) -> Decoder:
    import kaldi_decoder
    import kaldifst

    fst = kaldifst.StdConstFst.read(str(write_openfst(graph, file)))
    config = kaldi_decoder.LatticeSimpleDecoderConfig(
        beam=beams.beam, lattice_beam=beams.lattice_beam, determinize_lattice=False
    )

    def decode(scores: Array) -> list[int]:
        decoder = kaldi_decoder.LatticeSimpleDecoder(fst, config)
        decoder.decode(kaldi_decoder.DecodableCtc(scores))
        return list(kaldifst.get_linear_symbol_sequence(decoder.get_best_path()[1])[2])

    return decode


def write_openfst(graph: Graph, file: Path) -> Path:
    """In OpenFst's file format for constant FSTs: adding millions of arcs by call is slow."""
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
    file.write_bytes(header + states.tobytes() + arcs.tobytes())
    return file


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


def run(options: Options) -> list[Row]:
    need_modules("kaldi_decoder", "kaldifst")
    given = options.model and options.corpus
    folder, corpus = (options.model, options.corpus) if given else an4.trained(options)
    model, scratch = load_model(folder), options.fresh("search")
    lang, store = model.language.lang, Store(scratch)
    name = next(iter(model.systems))  # the first GMM, which the model's own passes may not use
    recipe = {"passes": {"final": {"system": name}}}
    system = load_recogniser(model, recipe, lang, Given(), store).systems[name]
    recordings, samples = read_corpus(corpus), []
    for recording in recordings:
        audio = load_audio(recording.path, store, recording.channel)
        show = Show(recording.name, audio, recording.segments, lang)
        samples += zip(system.adapt(show, Pass("si"), None, store), recording.texts, strict=True)
    stride = max(1, round(sum(s.duration for r in recordings for s in r.segments) / SECONDS))
    scale = np.float32(Beams().acoustic_scale)
    scored = [(mixtures.score(f) * scale, text) for (mixtures, f), text in samples[::stride]]
    graph, words = system.decoder.graph, model.language.pruned.words

    def measure(make: Callable[[Graph, Beams], Decoder]) -> Result:
        decode = make(graph, Beams(10.0, UNLIMITED, acoustic_scale=1.0))
        decode(scored[0][0][:100])  # loads compiled code, and builds indices
        found, seconds = timed(lambda: [decode(scores) for scores, _ in scored])
        resolved = (system.decoder.spellings.resolve(np.array(ids, np.int32))[0] for ids in found)
        heard = (" ".join(words[w] for w in ids if w > 0).replace("<unk>", "") for ids in resolved)
        said = (normalize(text, lang) for _, text in scored)
        return Result(seconds, error_rate(zip(said, map(split_tokens, heard), strict=True)))

    task, ours = f"search, {len(graph.arcs):,} arcs", measure(crosspass)
    theirs = measure(partial(kaldi, file=scratch / "graph.fst"))
    return [
        Row(task, "kaldi-decoder", theirs, ours, "word errors, %", target=2),
        Row(task, "k2", measure(k2_search), ours, "word errors, %"),
    ]
