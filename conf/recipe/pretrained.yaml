# Whisper, then a second system that it leads; nothing is trained. See docs/recipes.md.
systems:
  whisper: {kind: whisper, checkpoint: openai/whisper-small}
passes:
  whisper: {system: whisper, options: {beam: 1}}
languages:
  en:
    systems:
      ctc: {kind: ctc, checkpoint: facebook/wav2vec2-base-960h}
    passes:
      ctc:
        system: ctc
        supervision: whisper
        adapt: [lm, lattice]
        lm_weight: 1.0
        word_penalty: -3.0
        posterior_scale: 0.4
        options: {supervision_weight: 2.0}
      final: {combine: [ctc, whisper], weights: [0.7, 0.3]}
    calibration: [0.9, 0.16]
  zh:
    systems:
      homophones: {kind: homophones, checkpoint: google-bert/bert-base-multilingual-cased}
    passes:
      final: {system: homophones, supervision: whisper, lm_weight: 0.27, posterior_scale: 0.5}
    calibration: [0.49, -0.67]
  other:
    passes:
      final: {combine: [whisper]}
