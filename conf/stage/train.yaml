# @package _global_
lang: ??? # zh or en
train: ??? # a folder from stage=prepare, or a list of them
weights: [] # what the speech of each counts for; equal where empty
dev: ??? # another, with other speakers, on which scales and weights are tuned
captioned: null # another, whose text is only rough captions: light supervision
untranscribed: null # audio without any text: a file, a folder, or a folder from stage=prepare
teacher: null # transcribes it: a model, or any recogniser's output; null is the recipe itself
confidence: 0.7 # that a word of the teacher's must reach to be trained on
domain: null # a small one from the target domain, for the recipe's adapted systems
distant: null # one heard through distant microphones, likewise
text: null # raw text for the language model: a file, a folder or a list
encoding: null # of the text; null finds it
device: auto # of the networks: auto, cpu or cuda
executor: local # or dask: the workers of a scheduler, which share the store's folder
scheduler: null # its address, as tcp://HOST:PORT, or its scheduler file, NAME.json
