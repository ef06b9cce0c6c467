# @package _global_
# The AMI meetings, in the partition for speech recognition.
corpus: ami
mic: null # ihm (headsets), ihm-mix or sdm (one distant microphone); null is the first that is there
