"""Search in transcripts and text: the index, ranking, summaries and the web page."""
