# SRI's GALE 2008 system (Lei et al. 2009). See docs/recipes.md.
lm:
  graph_order: 2
  segmentation: likelihood
  new_words: 1000
  phone_sets: [alternative]
  learn_pronunciations: true
  noise_models: false

systems:
  mfcc_si_ml: {kind: gmm, features: mfcc, dim: 42, tandem: 32, vtln: true, variance: true, cross_word: false, sat: false, scale: 0.5, mixture_scale: 0.25}
  mfcc_sat_ml: {kind: gmm, features: mfcc, dim: 42, tandem: 32, vtln: true, variance: true, scale: 0.7, mixture_scale: 0.25}
  plp_sat_ml: {kind: gmm, features: plp, dim: 42, phones: alternative, vtln: true, variance: true, scale: 0.8, mixture_scale: 0.35}
  mfcc_si: {kind: discriminative, start: mfcc_si_ml, fmpe_iterations: 0, iterations: 2, lm_weight: 36.0}
  mfcc_sat: {kind: discriminative, start: mfcc_sat_ml, fmpe_iterations: 0, iterations: 3, lm_weight: 36.0}
  plp_sat: {kind: discriminative, start: plp_sat_ml, fmpe_iterations: 3, iterations: 3}

passes:
  si: {system: mfcc_si, adapt: [vtln], options: {acoustic_scale: 0.05, beam: 10.0, max_active: 2500, lattice_beam: 5.0}}
  plp_sa: {system: plp_sat, adapt: [vtln, fmllr, mllr], supervision: si, lm: adapted, nbest: 1000}
  # MLLR in so many dimensions would learn the supervision's errors, and leave nothing to combine.
  mfcc_sa: {system: mfcc_sat, adapt: [vtln, fmllr], supervision: plp_sa, lm: adapted, nbest: 1000, options: {acoustic_scale: 0.05}}
  final: {combine: [plp_sa, mfcc_sa]}

cases:
  outside:
    systems:
      outside: {kind: outside}
    passes:
      outside: {system: outside}
      plp_sa: {supervision: outside}
      final: {combine: [plp_sa, mfcc_sa, outside], weights: [0.25, 0.25, 0.5]}
