# @package _global_
index: ??? # a folder from stage=index
query: null # the words to look for
