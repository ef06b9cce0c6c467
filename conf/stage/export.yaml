# @package _global_
model: ??? # a folder from stage=train
