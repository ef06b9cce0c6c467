# @package _global_
index: ??? # a folder from stage=index
port: 8000 # on 127.0.0.1; 0 takes any free one
ranking: bm25 # or vsm, the vector space model
scales: null # those to search, such as [words,syllable_pairs]; null leaves the ranking its own
model: null # a folder from stage=train, for spoken queries; null uses the recipe's systems
lang: null # of spoken queries; null is the model's or the index's, or else is detected
device: auto # of the pretrained systems: auto, cpu or cuda
