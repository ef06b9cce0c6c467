"""`make bench`: each part of Crosspass beside an independent peer, in one run."""
