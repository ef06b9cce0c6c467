# @package _global_
# A Kaldi data folder: wav.scp, text, segments, utt2spk.
corpus: kaldi
