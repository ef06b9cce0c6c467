# @package _global_
hyps: ??? # the outputs to combine, as a list
