# One small speaker-adaptive system with fixed scales, for comparing sets of training data.
systems:
  plp: {kind: gmm, features: plp, variance: true, scale: 0.8, mixture_scale: 0.35}
passes:
  si: {system: plp, lm_weight: 14.0, word_penalty: 0.5, options: {beam: 10.0, max_active: 2000, lattice_beam: 4.0}}
  final: {system: plp, adapt: [fmllr], supervision: si, lm: full, lm_weight: 14.0, word_penalty: 0.5}
calibration: [1.0, 0.0]
