# The lexicon and the language models. See docs/configuration.md.
order: 4              # of the whole model, which rescores lattices
vocabulary: 60000     # words; 0 keeps just those of the transcripts and the text
graph_order: 3        # of the pruned model, which the decoding graph is built from
graph_ngrams: 500000  # n-grams that it keeps beyond the unigrams
dictionary: null      # a CMU or Kaldi dictionary in place of the built-in pronunciations
arpa: null            # an ARPA file in place of the estimated model
encoding: ${oc.select:encoding,null}  # of the text and those two files; null detects it
mixture: pooled       # sources adds a model of each item of text= to the mixture
smoothing: kneser_ney # or witten_bell, good_turing
collection: null      # further raw text, of which just what suits the transcripts is used
selection: 0.25       # the share of it to keep, at most
segmentation: dictionary  # of Mandarin; likelihood trains a unigram segmenter on the text
new_words: 0          # Mandarin compounds to find; they imply segmentation=likelihood
letter_to_sound: false  # guess English pronunciations that the dictionary lacks
noise_models: true    # own phones for the transcripts' noises and fillers; false makes noises <unk>
phone_sets: []        # further lexicons of the same words: alternative, syllabic
learn_pronunciations: false  # add the Mandarin readings that forced alignment supports
pronunciation_priors: false  # weigh pronunciations by their use in forced alignment
