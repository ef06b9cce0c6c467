# A smaller Whisper and no second network: faster, and less accurate. See docs/recipes.md.
systems:
  whisper: {kind: whisper, checkpoint: openai/whisper-base}
passes:
  whisper: {system: whisper, options: {beam: 1}}
languages:
  en:
    passes:
      final: {combine: [whisper]}
    calibration: [1.05, 0.86]
  zh:
    systems:
      homophones: {kind: homophones}
    passes:
      final: {system: homophones, supervision: whisper, lm_weight: 0.33, posterior_scale: 0.5}
    calibration: [0.47, -0.18]
  other:
    passes:
      final: {combine: [whisper]}
