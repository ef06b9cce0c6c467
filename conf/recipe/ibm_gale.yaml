# IBM's GALE 2006 system (Qin et al. 2006). See docs/recipes.md.
lm: {mixture: sources}

systems:
  plp_si: {kind: gmm, features: plp, width: 5, sat: false, scale: 0.55, mixture_scale: 0.45, states: 0, gaussians: 0}
  plp_sat: {kind: gmm, features: plp, width: 5, vtln: true, variance: true, scale: 0.8, mixture_scale: 0.35, states: 0, gaussians: 0, alignments: plp_si}
  plp_mpe: {kind: discriminative, start: plp_sat, objective: mpe, boost: 0.0, fmpe_iterations: 3, iterations: 4}

passes:
  si: {system: plp_si, lm: full}
  vtln: {system: plp_sat, lm: full, adapt: [vtln]}
  fmllr: {system: plp_sat, lm: full, adapt: [vtln, fmllr], supervision: vtln}
  mllr: {system: plp_sat, lm: full, adapt: [vtln, fmllr, mllr], supervision: fmllr}
  mpe: {system: plp_mpe, lm: full, adapt: [vtln, fmllr], supervision: mllr}
  mpe_mllr: {system: plp_mpe, lm: full, adapt: [vtln, fmllr, mllr], supervision: mpe}
  final: {rescore: mpe_mllr, lm: topic}
