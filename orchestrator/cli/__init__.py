"""The command line: from what the user typed to one composed configuration for each run."""
