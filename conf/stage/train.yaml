# @package _global_
lang: ??? # zh or en
train: ??? # a folder from stage=prepare
dev: ??? # another, with other speakers, on which scales and weights are tuned
text: null # raw text for the language model: a file, a folder or a list
encoding: null # of the text; null finds it
