# @package _global_
# HUB4 broadcast news, English or Mandarin: the SGML of 1996 or 1997, or UTF.
corpus: hub4
