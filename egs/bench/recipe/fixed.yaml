# recipe=baseline with sizes that do not follow the amount of speech.
defaults: [baseline, _self_]
systems:
  mfcc: {states: 500, gaussians: 4000}
  plp: {states: 500, gaussians: 4000}
