"""Moving a trained GMM-HMM towards further speech: another domain's, or distant microphones'."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from orchestrator.acoustic.gmm_hmm import GmmHmm
from orchestrator.adaptation.map import map_update
from orchestrator.errors import CrosspassError
from orchestrator.jobs.store import Store
from orchestrator.training.gmm import Phonetics, resume
from orchestrator.training.shards import Shard

CORPORA = ("domain", "distant")


@dataclass(frozen=True)
class AdaptedSettings:
    """A recipe's system of `kind: adapted`."""

    start: str = ""
    data: str = "domain"  # which corpus of stage=train
    iterations: int = 2
    prior_frames: float = 20.0  # for each Gaussian; 0 is plain Viterbi training

    def __post_init__(self) -> None:
        if self.data not in CORPORA:
            raise CrosspassError(f"data={self.data} is unknown. Use {' or '.join(CORPORA)}.")
        if self.iterations < 1 or self.prior_frames < 0:
            raise CrosspassError("give 1 or more iterations, and prior_frames of 0 or more.")


def adapt_system(
    shards: Sequence[Shard],
    model: GmmHmm,
    settings: AdaptedSettings,
    phonetics: Phonetics,
    store: Store,
) -> GmmHmm:
    """Passes of Viterbi alignment and MAP estimation, with `model` as the prior throughout."""
    trainer = resume(shards, model, None, phonetics, store)
    for iteration in range(settings.iterations):
        if iteration:
            trainer.align(label="aligning")
        trainer.mixtures = map_update(model.mixtures, trainer.statistics(), settings.prior_frames)
    adapted = replace(model, mixtures=trainer.mixtures)
    if model.unadapted is None:
        return adapted
    trainer.use_front_end(model.front_end)
    trainer.mixtures = model.unadapted
    plain = map_update(model.unadapted, trainer.statistics(), settings.prior_frames)
    return replace(adapted, unadapted=plain)
