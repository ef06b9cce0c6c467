# recipe=ibm_gale with the paper's sizes, which suit 550 hours of speech.
defaults: [ibm_gale, _self_]
systems:
  plp_si: {states: 10000, gaussians: 150000}
  plp_sat: {states: 15000, gaussians: 300000}
