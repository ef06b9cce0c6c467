# @package _global_
index: ??? # a folder from stage=index
