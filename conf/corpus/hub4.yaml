# @package _global_
# HUB4 broadcast news in the SGML of 1997, English or Mandarin.
corpus: hub4
