"""Writing each pass's lattices, N-best lists and meshes, before the pass graph lets go of them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from orchestrator.decoding.confusion import within_posterior_beam
from orchestrator.decoding.rescoring import rescore
from orchestrator.exchange.writing import Scored, SegmentWriter
from orchestrator.jobs.store import Store
from orchestrator.pipeline.passes import Recogniser
from orchestrator.systems.base import Hypothesis, LatticeSystem, Pass, Show


class PassExporter:
    """An `on_pass` for `Recogniser.transcribe`, which fills `out/KIND/PASS/`."""

    def __init__(self, out: Path, kinds: Sequence[str], store: Store) -> None:
        self._out, self._kinds, self._store = out, kinds, store
        self._writers: dict[str, SegmentWriter] = {}

    def __call__(
        self, recogniser: Recogniser, spec: Pass, show: Show, hypotheses: Sequence[Hypothesis]
    ) -> None:
        if spec.name not in self._writers:
            self._writers[spec.name] = SegmentWriter(self._out, self._kinds, spec.name)
        writer = self._writers[spec.name]
        writer.begin(show.name)
        trained = spec.rescore or isinstance(
            recogniser.systems.get(spec.system or ""), LatticeSystem
        )
        lattices = [h.lattice for h in hypotheses if h.lattice is not None]
        lms = []
        if recogniser.lms and trained and set(self._kinds) != {"mesh"}:
            lms = recogniser.lms.choose(spec, show.segments, lattices, self._store)

        def write(index: int) -> None:
            scored = None
            if lms:
                weights = spec.lm_weight, spec.word_penalty, spec.posterior_scale
                rescored = rescore(lattices[index], lms[index], *weights[:2])
                scored = Scored(within_posterior_beam(rescored, *weights), *weights)
            writer.write(show.name, show.segments[index], hypotheses[index].network, scored)

        self._store.workers.map(write, range(len(hypotheses)))
