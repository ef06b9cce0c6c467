# NTNU's broadcast news system (Chen, "Voice Retrieval of…"). See docs/recipes.md.
lm: {order: 3, graph_order: 2, graph_ngrams: 2000000, new_words: 1000, phone_sets: [syllabic]}

systems:
  lda: {kind: gmm, features: fbank, transform: lda, dim: 39, normalise: utterance, variance: true, phones: syllabic, width: 1, cross_word: false, sat: false, mixture_scale: 0.4}

passes:
  tree: {system: lda, options: &search {search: tree, look_ahead: 1.0, beam: 9.0, max_active: 5000, lattice_beam: 6.0}}
  graph: {rescore: tree, lm: full}
  final: {system: lda, adapt: [mllr], incremental: true, lm: interpolated, options: *search}

languages:
  en:  # English has no initials and finals, and gets triphones within words
    systems:
      lda: {width: 3}
