# @package _global_
# Audio with a .txt, .srt or .vtt file of the same name, or with a CSV or TSV table.
corpus: folder
