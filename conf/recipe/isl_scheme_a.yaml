# Row A of the ISL paper's Table 3, for a model of recipe=isl_lecture: one more method a pass.
passes:
  first: {system: fft_si, lm: full, options: {beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  second: {system: mvdr, adapt: [vtln], lm: full, options: {frame_shift: 8, beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  third: {system: fft, supervision: second, adapt: [vtln, fmllr], lm: full, options: {frame_shift: 8, beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
  final: {system: mvdr, supervision: third, adapt: [vtln, fmllr, mllr], lm: full, options: {frame_shift: 8, beam: 11.0, max_active: 3000, lattice_beam: 6.0}}
