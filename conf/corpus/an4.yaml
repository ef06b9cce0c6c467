# @package _global_
# CMU AN4, with its etc/ and wav/ folders. split=dev is every eighth training speaker.
corpus: an4
