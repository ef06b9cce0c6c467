# Settings of every stage. The command line picks the groups: see docs/configuration.md.
defaults:
  - _self_
  - stage: null
  - corpus: null
  - lm: null
  - recipe: null

out: out/${stage} # the folder that is written
store: null # where finished jobs are kept; null is crosspass/store in the user's cache
workers: 0 # threads; 0 is one for each core
