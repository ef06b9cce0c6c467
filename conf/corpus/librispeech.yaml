# @package _global_
# LibriSpeech. split= is a part such as dev-clean, or all that start alike, such as dev.
corpus: librispeech
