# @package _global_
docs: ??? # a folder from stage=transcribe, or JSON Lines with id and text
