# @package _global_
hyps: ??? # a list with a file or folder for each system: CTM, SRT, WebVTT, N-best, HTK or mesh
weights: null # a list with a number for each; null estimates them from the systems' agreement
dev: null # a reference to tune the weights on: an STM file, or a folder from stage=prepare
dev_hyps: null # the same systems' output for that reference, in the same order
form: written # numbers and hyphens as the systems wrote them; or spoken, all spelled out
export: null # any of [mesh,htk,nbest], to write the combined network in those formats too
lang: null # zh or en, which decides how digits are read; null finds it
encoding: null # of the files; null finds it
nbest_lm_weight: 8.0 # of N-best lists, whose scores are divided by it to give posteriors
