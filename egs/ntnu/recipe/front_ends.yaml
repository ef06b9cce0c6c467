# recipe=ntnu without its adapted pass.
defaults: [ntnu, _self_]
passes:
  graph: null
  final: {system: null, adapt: null, incremental: null, options: null, rescore: tree, lm: full}
