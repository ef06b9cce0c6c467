# A smaller Whisper and no CTC model: faster, and less accurate.
systems:
  whisper: {kind: whisper, checkpoint: openai/whisper-base}
passes:
  whisper: {system: whisper, options: {beam: 1}}
  final: {combine: [whisper]}
