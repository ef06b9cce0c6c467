# @package _global_
# TDT closed captions: .src_sgm stories, or .tkn token streams with their boundary tables.
corpus: tdt
