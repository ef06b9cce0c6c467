# Pretrained models as the systems; nothing is trained.
systems:
  whisper: {kind: whisper, checkpoint: openai/whisper-small}
passes:
  whisper: {system: whisper, options: {beam: 1}}
  final: {combine: [whisper]}
