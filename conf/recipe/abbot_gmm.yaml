# The hybrid combined with the GMM system that gave its first labels. It runs on abbot's model.
defaults: [abbot, _self_]

passes:
  gmm_sa: {system: gmm, lm: full, adapt: [fmllr, mllr], supervision: adapted}
  final: {combine: [adapted, gmm_sa]}
