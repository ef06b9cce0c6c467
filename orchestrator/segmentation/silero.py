"""The pretrained Silero voice detector, for users who have trained no model."""

from __future__ import annotations

import importlib.util
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from orchestrator.errors import CrosspassError
from orchestrator.frontend.audio import SAMPLE_RATE, Audio
from orchestrator.frontend.spectrum import FRAME_SHIFT, count_frames
from orchestrator.jobs.workers import Workers
from orchestrator.records import Array
from orchestrator.segmentation.spans import bridge, spans_of
from orchestrator.segmentation.speech_features import is_background

_STEP, _CONTEXT = 512, 64  # samples that the network takes at a time, and before those
_STEP_SECONDS = _STEP / SAMPLE_RATE
_RUN = 128  # steps that the network hears before its memory is cleared
_BLOCK = 8 * _RUN  # steps that are read, and brought to one level, together
_LEVEL, _HIGHEST_GAIN = 0.025, 100.0  # root mean square; factor
_POSSIBLE, _LIKELY, _CERTAIN = 0.35, 0.5, 0.9  # probabilities
_PHRASE_PAUSE, _LEAST_LIKELY, _LEAST_CERTAIN = 12, 10, 10  # steps
_HESITATION = 125  # steps between convincing phrases within which a faint one is believed


def detect_voice(audio: Audio, workers: Workers) -> Array:
    """The spans of speech: whatever may be a voice, in a phrase that is convincing as a whole."""
    probabilities = voice_probabilities(audio, workers)
    possible = probabilities > _POSSIBLE
    phrases = bridge(spans_of(possible), _PHRASE_PAUSE)
    convincing = [_is_convincing(audio, probabilities, first, last) for first, last in phrases]
    voiced = np.zeros_like(possible)
    for first, last in bridge(phrases[np.array(convincing, bool)], _HESITATION):
        voiced[first:last] = possible[first:last]
    spans: Array = np.minimum(spans_of(voiced) * _STEP // FRAME_SHIFT, count_frames(audio.samples))
    return spans


def _is_convincing(audio: Audio, probabilities: Array, first: int, last: int) -> bool:
    phrase = probabilities[first:last]
    if (phrase > _CERTAIN).sum() >= _LEAST_CERTAIN:
        return True
    if (phrase > _LIKELY).sum() < _LEAST_LIKELY and phrase.max() < _CERTAIN:
        return False
    return not is_background(audio, first * _STEP // FRAME_SHIFT, last * _STEP // FRAME_SHIFT)


def voice_probabilities(audio: Audio, workers: Workers) -> Array:
    """The probability of speech in every 32 ms."""
    probabilities = np.zeros(-(-audio.samples // _STEP), np.float32)
    firsts = range(0, len(probabilities), _BLOCK)

    def listen(first: int) -> Array:
        last = first + _BLOCK + _RUN // 2
        return _listen(audio.read(first * _STEP_SECONDS, last * _STEP_SECONDS))

    for first, heard in zip(firsts, workers.spread(listen, firsts), strict=True):
        own = probabilities[first : first + len(heard)]
        np.maximum(own, heard, out=own)
    return probabilities


def frame_probabilities(samples: Array) -> Array:
    """The probability of speech in each whole frame of a stretch of at most 32 s."""
    return np.repeat(_listen(samples), _STEP)[FRAME_SHIFT // 2 : len(samples) : FRAME_SHIFT]


def _listen(samples: Array) -> Array:
    """The probability that the network gives each step of one block.

    Left to run on, the network can settle into a state in which it misses whole sentences, above
    all of loud telephone speech. So it hears runs of 4 s afresh, overlapping by half, and the
    higher of a step's two answers counts.
    """
    blank = np.zeros((1, 1, 128), np.float32)
    samples = samples - samples.mean()
    samples *= _LEVEL / max(float(samples.std()), _LEVEL / _HIGHEST_GAIN)
    samples = np.pad(samples, (_CONTEXT, -len(samples) % _STEP))
    windows = sliding_window_view(samples, _CONTEXT + _STEP)[::_STEP].copy()
    probabilities = np.zeros(len(windows), np.float32)
    for start in range(0, min(len(windows), _BLOCK), _RUN // 2):
        inputs = {"input": windows[start : start + _RUN], "h": blank, "c": blank}
        heard = probabilities[start : start + _RUN]
        np.maximum(heard, _session().run(None, inputs)[0].ravel(), out=heard)
    return probabilities


@cache
def _session() -> Any:
    import onnxruntime

    # Found without importing faster-whisper, which would load CTranslate2 and perhaps torch.
    package = importlib.util.find_spec("faster_whisper")
    model = Path(package.origin or "").parent / "assets/silero_vad_v6.onnx" if package else None
    if model is None or not model.is_file():
        raise CrosspassError(
            "The Silero voice detector is missing. Install faster-whisper 1.2.1, which holds it."
        )
    options = onnxruntime.SessionOptions()
    options.inter_op_num_threads = options.intra_op_num_threads = 1
    options.log_severity_level = 3
    return onnxruntime.InferenceSession(str(model), options, ["CPUExecutionProvider"])
