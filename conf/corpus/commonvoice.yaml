# @package _global_
# One language of Common Voice.
corpus: commonvoice
locale: en # the language that download=true fetches, such as zh-CN
