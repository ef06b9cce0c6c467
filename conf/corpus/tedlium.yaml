# @package _global_
# TED-LIUM 3, in its legacy partition.
corpus: tedlium
