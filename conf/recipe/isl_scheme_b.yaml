# Row B of the ISL paper's Table 3, for a model of recipe=isl_lecture: all methods at once.
passes:
  first: {system: fft_si, lm: full, options: {beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  second: {system: mvdr, supervision: first, adapt: [vtln, fmllr, mllr], lm: full, options: {frame_shift: 8, sat: false, beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  final: {system: fft, supervision: second, adapt: [vtln, fmllr, mllr], lm: full, options: {frame_shift: 8, beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
