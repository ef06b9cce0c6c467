# @package _global_
audio: ??? # an audio or video file, a folder of them, or a folder from stage=prepare
model: null # a folder from stage=train; null uses the recipe's pretrained systems
lang: null # zh, en or another of Whisper's codes; null detects it
speakers: null # how many speak in each recording; null finds it
segments: null # an STM or RTTM file that gives boundaries and speakers; its words are not read
script: simplified # or traditional
text: null # on-topic text for the pretrained recipes: a file, a folder or a list
hotwords: null # names and terms for the pretrained recipes: a list, or a file with one a line
encoding: null # of the segments, text and hotwords files; null finds it
device: auto # of the pretrained systems: auto, cpu or cuda
beam: null # of a trained model's search; null leaves each pass its own
max_active: null # the most HMM states that it follows in a frame; null likewise
