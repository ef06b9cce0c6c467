# @package _global_
source: ??? # the corpus's folder, or [TRANSCRIPTS,AUDIO] where they are apart
encoding: null # of the transcripts; null finds it
