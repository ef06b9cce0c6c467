# Whisper, and a head that is trained on its encoder. See docs/recipes.md.
systems:
  gmm: {kind: gmm, features: mfcc, scale: 0.5, mixture_scale: 0.25}
  head: {kind: encoder, checkpoint: openai/whisper-small, alignments: gmm}
  whisper: {kind: whisper, checkpoint: "${..head.checkpoint}"}
passes:
  whisper: {system: whisper, options: {beam: 1}}
  head: {system: head, lm: full, options: {acoustic_scale: 0.12}}
languages:
  en:
    systems:
      ctc: {kind: ctc, checkpoint: facebook/wav2vec2-base-960h, lm: trained}
    passes:
      ctc:
        system: ctc
        supervision: whisper
        adapt: [lm, lattice]
        lm_weight: 1.0
        word_penalty: -3.0
        posterior_scale: 0.4
      final: {combine: [ctc, head]}
  zh:
    systems:
      homophones: {kind: homophones, checkpoint: google-bert/bert-base-multilingual-cased, lm: trained}
    passes:
      both: {combine: [head, whisper]}
      final: {system: homophones, supervision: both, lm_weight: 0.12, posterior_scale: 0.25}
