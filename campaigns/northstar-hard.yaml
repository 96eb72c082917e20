# A short list of holes: the 35 pipeline events that are rarest under equal weights, each hit once.
name: northstar-hard
simulator: {builtin: northstar, model: pipeline}
coverage:
  target_file: northstar-hard.txt
search: {budget: 5000}
