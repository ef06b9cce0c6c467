# A hybrid on Whisper's frozen encoder, with Whisper itself. See docs/recipes.md.
systems:
  gmm: {kind: gmm, features: mfcc, scale: 0.5, mixture_scale: 0.25}
  head: {kind: encoder, checkpoint: openai/whisper-small, alignments: gmm}
passes:
  final: {system: head, lm: full}
