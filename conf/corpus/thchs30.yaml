# @package _global_
# THCHS-30.
corpus: thchs30
