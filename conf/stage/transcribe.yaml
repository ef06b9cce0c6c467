# @package _global_
audio: ??? # an audio or video file, a folder of them, or a folder from stage=prepare
model: null # a folder from stage=train; null uses the recipe's pretrained systems
lang: null # zh, en or another of Whisper's codes; null detects it
condition: null # ihm: head microphones; sdm: a distant one; mdm: several; null mixes a file's channels
speakers: null # how many speak in each recording; null finds it
segments: null # an STM or RTTM file that gives boundaries and speakers; its words are not read
script: simplified # or traditional
text: null # on-topic text: a file, a folder or a list
hotwords: null # names and terms: a list, or a file with one a line
outside: null # other recognisers' output for the same audio: a CTM, N-best or lattice file, or a list
export: null # any of [htk,nbest,mesh], to write each pass's hypotheses in those formats too
encoding: null # of the segments, text, hotwords and outside files; null finds it
device: auto # of the pretrained systems: auto, cpu or cuda
beam: null # of a trained model's search; null leaves each pass its own
max_active: null # the most HMM states that it follows in a frame; null likewise
lm_weight: null # in its passes; null leaves each its tuned one
ref: null # a reference to score the result against, in the subfolder score; no pass reads it
executor: local # or dask: the workers of a scheduler, which share the store's folder
scheduler: null # its address, as tcp://HOST:PORT, or its scheduler file, NAME.json
