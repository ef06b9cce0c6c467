"""What a recipe can say of a maximum-likelihood GMM-HMM."""

from __future__ import annotations

import math
from dataclasses import dataclass

from orchestrator.acoustic.head import BOTTLENECK
from orchestrator.errors import CrosspassError


@dataclass(frozen=True)
class GmmSettings:
    """A recipe's system of `kind: gmm`. A size of 0 follows the amount of data."""

    features: str = "mfcc"
    vtln: bool = False
    normalise: str = "speaker"  # whose mean is removed: or "utterance"
    variance: bool = False  # normalise the variance too
    context: int = 4  # frames spliced on each side
    transform: str = "mllt"  # LDA and MLLT; or "lda" alone; or "deltas"
    dim: int = 40
    tandem: int = 0  # features of a network, appended after LDA
    encoder: str | None = None  # the system of kind encoder that is that network
    phones: str = "default"  # or one of `lm.phone_sets`
    width: int = 3  # phones that the tree sees: 1, 3 or 5
    cross_word: bool = True
    states: int = 0
    gaussians: int = 0
    scale: float = 1.0  # of the sizes that follow the data
    mixture_scale: float = 1.0  # of their Gaussians alone
    weight_sets: int = 1  # semi-continuous states for each codebook of Gaussians
    sat: bool = True  # train on each speaker's fMLLR-transformed frames
    alignments: str | None = None  # the system to start from, in place of a flat start

    def __post_init__(self) -> None:
        if min(self.context, self.states, self.gaussians, self.tandem) < 0:
            problem = "a system's sizes cannot be negative. Raise them"
        elif min(self.dim, self.scale, self.mixture_scale, self.weight_sets) <= 0:
            problem = "dim, scale, mixture_scale and weight_sets must be above 0. Raise them"
        elif self.width not in ((1, 3, 5) if self.cross_word else (1, 3)):
            problem = f"width={self.width} cannot be built. Use 1, 3 or, across words, 5"
        elif self.normalise not in ("speaker", "utterance"):
            problem = f"normalise={self.normalise} is unknown. Use speaker or utterance"
        elif self.transform not in ("mllt", "lda", "deltas"):
            problem = f"transform={self.transform} is unknown. Use mllt, lda or deltas"
        elif self.transform == "deltas" and (self.tandem or self.context < 2):
            problem = "deltas need a context of 2 or more, and no tandem. Use transform=mllt"
        elif self.encoder and not (self.alignments and 0 < self.tandem <= BOTTLENECK):
            problem = f"encoder needs alignments, and a tandem from 1 to {BOTTLENECK}. Give them"
        elif self.vtln and self.features == "fbank":
            problem = "vtln chooses its warps on cepstra. Use other features than fbank"
        else:
            return
        raise CrosspassError(f"{problem}.")

    def sizes(self, frames: int) -> tuple[int, int]:
        """Tied states (or codebooks) and Gaussians."""
        states = self.scale * 1.7 * math.sqrt(frames)
        gaussians = self.scale * self.mixture_scale * frames**0.7
        return self.states or round(states), self.gaussians or round(gaussians)
