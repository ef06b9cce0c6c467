# The graphs that recipe=best could have in English, for the ablation in docs/results.md.
defaults: [best, _self_]
languages:
  en:
    systems:
      general: {kind: ctc, checkpoint: facebook/wav2vec2-base-960h}
    passes:
      both: {combine: [whisper, head]}
      general: &led
        system: general
        supervision: whisper
        adapt: [lm, lattice]
        lm_weight: 1.0
        word_penalty: -3.0
        posterior_scale: 0.4
      ctc_on_both: {<<: *led, system: ctc, supervision: both}
      no_training: {combine: [general, whisper]}
      general_head: {combine: [general, head]}
      three: {combine: [general, whisper, head]}
