# @package _global_
# Lhotse manifests: recordings with supervisions, or cuts.
corpus: lhotse
