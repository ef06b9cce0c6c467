# @package _global_
clear: false # remove the jobs that no running command and no remaining output folder has used
