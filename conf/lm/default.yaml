# The lexicon and the language models. See docs/language.md.
order: 4              # of the whole model, which rescores lattices
vocabulary: 60000     # words; 0 keeps just those of the transcripts and the text
graph_order: 3        # of the pruned model, which the decoding graph is built from
graph_ngrams: 500000  # n-grams that it keeps beyond the unigrams
dictionary: null      # a CMU-format file in place of the built-in pronunciations
arpa: null            # an ARPA file in place of the estimated model
encoding: ${oc.select:encoding,null}  # of the text and those two files; null detects it
