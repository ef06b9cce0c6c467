# Whisper alone, to stand for an outside system.
systems:
  whisper: {kind: whisper, checkpoint: openai/whisper-small}
passes:
  final: {system: whisper, options: {beam: 1}}
