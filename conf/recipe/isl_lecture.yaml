# ISL's RT-06S lecture system (Fügen et al. 2006). See docs/recipes.md.
lm: {mixture: sources, letter_to_sound: true, phone_sets: [alternative], pronunciation_priors: true}

systems:
  fft_si: {kind: gmm, features: mfcc, dim: 42, normalise: utterance, sat: false, scale: 0.7, mixture_scale: 0.45}
  fft_sat: {kind: gmm, features: mfcc, dim: 42, normalise: utterance, vtln: true, scale: 0.9, mixture_scale: 0.45, weight_sets: 1, alignments: fft_si}
  mvdr_sat: {kind: gmm, features: mvdr, dim: 42, normalise: utterance, vtln: true, scale: 0.9, mixture_scale: 0.45, weight_sets: 1, alignments: fft_sat}
  pronlex_sat: {kind: gmm, features: mfcc, dim: 42, normalise: utterance, vtln: true, scale: 0.9, mixture_scale: 0.45, weight_sets: 1, phones: alternative}
  # Without domain= and distant=, these are the systems that they start from.
  fft: {kind: adapted, start: fft_sat, data: domain}
  mvdr: {kind: adapted, start: mvdr_sat, data: domain}
  pronlex: {kind: adapted, start: pronlex_sat, data: domain}
  fft_far: {kind: adapted, start: fft, data: distant, prior_frames: 10.0}
  mvdr_far: {kind: adapted, start: mvdr, data: distant, prior_frames: 10.0}

passes:
  first: {system: fft, lm: full, adapt: [vtln, fmllr], incremental: true, options: {beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  mvdr2: &adapted {system: mvdr, supervision: first, lm: full, adapt: [vtln, fmllr, mllr], options: {frame_shift: 8, beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  fft2: {<<: *adapted, system: fft}
  second: {combine: [mvdr2, fft2]}
  mvdr3: {<<: *adapted, supervision: second}
  fft3: {<<: *adapted, system: fft, supervision: mvdr3}
  third: {combine: [mvdr3, fft3]}
  pronlex4: {<<: *adapted, system: pronlex, supervision: third}
  fourth: {combine: [mvdr3, fft3, pronlex4]}
  fft5: {<<: *adapted, system: fft, supervision: fourth}
  pronlex5: {<<: *adapted, system: pronlex, supervision: fourth}
  final: {combine: [mvdr3, fft5, pronlex5]}

# Distant microphones get three rounds, with the models that were moved towards them.
cases:
  sdm:
    passes: &distant
      first: {system: fft_far}
      mvdr2: {system: mvdr_far}
      fft2: {system: fft_far}
      mvdr3: {system: mvdr_far}
      fft3: {system: fft_far}
      third: null
      pronlex4: null
      fourth: null
      fft5: null
      pronlex5: null
      final: {combine: [mvdr3, fft3]}
  mdm:
    passes:
      <<: *distant
      channel1: {<<: *adapted, system: mvdr_far, supervision: second, channel: 1}
      channel2: {<<: *adapted, system: fft_far, supervision: second, channel: 2}
      final: {combine: [mvdr3, fft3, channel1, channel2], weights: [0.35, 0.35, 0.15, 0.15]}
