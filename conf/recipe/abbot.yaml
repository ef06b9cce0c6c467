# The 1996 ABBOT system (Cook et al. 1997): four recurrent networks. See docs/recipes.md.
lm: {smoothing: witten_bell, pronunciation_priors: true}

systems:
  gmm: {kind: gmm, features: mfcc, mixture_scale: 0.45}  # gives the first labels
  bn: {kind: hybrid, alignments: gmm, cell: ligru, joint: true, width: 256, layers: 3, epochs: 0}
  # Where training has no segment of its condition, each of these is bn.
  bn_f0: {kind: hybrid, start: bn, method: frames, focus: F0}
  bn_nb: {kind: hybrid, start: bn, method: lin, focus: F2_nb}
  bn_f4: {kind: hybrid, start: bn, method: lin, focus: F4}

passes:
  single: {system: bn, lm: full, options: {networks: [plp_forward], context: false}}
  merged: {system: bn, lm: full, options: {context: false}}
  context: {system: bn, lm: full}
  focus: &focus
    system: bn
    lm: planned
    by_focus:  # the paper's Table 4
      F0: {system: bn_f0}
      F1: {lm: spontaneous}
      F2_nb: {system: bn_nb, lm: spontaneous}
      F2_wb: {lm: spontaneous}
      F4: {system: bn_f4}
  adapted: {<<: *focus, adapt: [lin], supervision: focus}
  final: {combine: [adapted]}
