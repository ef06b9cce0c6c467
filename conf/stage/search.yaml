# @package _global_
index: ??? # a folder from stage=index
query: null # the words to look for
audio: null # or a recording of them
queries: null # or JSON Lines with id, text and optionally relevant, for a TREC run.txt
cutoff: 10 # how many hits a query gets
ranking: bm25 # or vsm, the vector space model
scales: null # those to search, such as [words,syllable_pairs]; null leaves the ranking its own
model: null # a folder from stage=train, for spoken queries; null uses the recipe's systems
lang: null # of spoken queries; null is the model's or the index's, or else is detected
device: auto # of the pretrained systems: auto, cpu or cuda
encoding: null # of the queries file; null finds it
