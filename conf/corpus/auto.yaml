# @package _global_
# Whichever layout the files under source= have.
corpus: auto
