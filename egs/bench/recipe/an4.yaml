# A system of the size that sphinxtrain builds: 200 tied states of 8 Gaussians, and no adaptation.
systems:
  mfcc: {kind: gmm, features: mfcc, states: 200, gaussians: 1600, sat: false}

passes:
  final: {system: mfcc}
