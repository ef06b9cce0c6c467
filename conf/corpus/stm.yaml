# @package _global_
# NIST .stm references.
corpus: stm
