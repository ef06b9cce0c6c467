# @package _global_
# CMU AN4, with its etc/ and wav/ folders.
corpus: an4
split: train # train, dev (every eighth training speaker, whom train leaves out) or test
