# Every acoustic system that recipe=best could have, for the ablation in docs/results.md.
systems:
  gmm: {kind: gmm, features: mfcc, scale: 0.5, mixture_scale: 0.25}
  head: {kind: encoder, checkpoint: openai/whisper-small, alignments: gmm}
  mpe: {kind: encoder, start: head}
  tandem: {kind: gmm, encoder: head, tandem: 40, alignments: gmm, scale: 0.5, mixture_scale: 0.25}
  whisper: {kind: whisper, checkpoint: openai/whisper-small}
passes:
  whisper: {system: whisper, options: {beam: 1}}
  head: {system: head, lm: full}
  mpe: {system: mpe, lm: full}
  tandem: {system: tandem, adapt: [fmllr, mllr], supervision: head, lm: full}
  final: {combine: [head, whisper]}
