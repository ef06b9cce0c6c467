# @package _global_
# GALE: tab-separated .tdf transcripts.
corpus: gale
