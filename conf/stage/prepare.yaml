# @package _global_
source: ??? # the corpus's folder, or [TRANSCRIPTS,AUDIO] where they are apart
encoding: null # of the transcripts; null finds it
split: null # the part to prepare, of a corpus that has several; null is its training set
download: false # first fetch the public corpus that corpus= names into source
