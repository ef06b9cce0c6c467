# @package _global_
# Transcriber's .trs files.
corpus: transcriber
