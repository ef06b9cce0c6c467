# @package _global_
docs: ??? # a folder from stage=transcribe, a CTM file, JSON Lines with id and text, or a list
audio: null # the recordings, a file or a folder; null takes the paths in the transcripts
encoding: null # of the documents; null finds it
