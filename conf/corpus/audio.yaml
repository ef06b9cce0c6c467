# @package _global_
# Audio without transcripts.
corpus: audio
