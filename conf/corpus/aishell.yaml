# @package _global_
# AISHELL-1.
corpus: aishell
