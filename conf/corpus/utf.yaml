# @package _global_
# NIST's Universal Transcription Format, which the HUB4 reader takes.
corpus: hub4
