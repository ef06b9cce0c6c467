"""The pass graph, and the training and transcription runs built on it."""
