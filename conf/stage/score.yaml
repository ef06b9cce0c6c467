# @package _global_
ref: ??? # an STM file, or a folder from stage=prepare
hyp: ??? # a CTM file, or a folder from stage=transcribe
unit: null # word or char; null is char for a Chinese reference
model: null # a folder from stage=train: adds the reference's perplexity and OOV rate
encoding: null # of an STM or CTM file; null finds it
