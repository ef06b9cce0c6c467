# @package _global_
ref: ??? # an STM, TRN, CTM or RTTM file, or a folder from stage=prepare
hyp: ??? # a CTM, TRN or RTTM file, or a folder from stage=transcribe; [A,B] compares systems
unit: null # word, char or mixed; null is char for a Chinese reference
normalize: true # false compares the text as written, and counts as sclite does
optional: null # whether (uh) may be left out, as with sclite -D; null follows normalize
fragments: null # whether th- matches "the", as with sclite -F; null follows normalize
glm: null # a file of NIST's rewriting rules, for both sides
uem: null # a file of the stretches to score
collar: 0.25 # seconds on each side of a reference boundary in which no speaker is scored
overlap: true # whether speakers are scored where several talk
model: null # a folder from stage=train: adds the reference's perplexity and OOV rate
encoding: null # of the files; null finds it
