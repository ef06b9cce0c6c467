# Two speaker-adaptively trained GMM-HMMs that adapt on each other. See docs/recipes.md.
systems:
  mfcc: {kind: gmm, features: mfcc, context: 4, dim: 40, states: 0, gaussians: 0}
  plp: {kind: gmm, features: plp, context: 4, dim: 40, states: 0, gaussians: 0, alignments: mfcc}

passes:
  si: {system: mfcc, options: {beam: 10.0, max_active: 2500, lattice_beam: 5.0}}
  mfcc_sa: {system: mfcc, adapt: [fmllr], supervision: si}
  mfcc_rescored: {rescore: mfcc_sa, lm: full}
  plp_sa: {system: plp, adapt: [fmllr], supervision: mfcc_rescored}
  plp_rescored: {rescore: plp_sa, lm: full}
  final: {combine: [mfcc_rescored, plp_rescored]}
