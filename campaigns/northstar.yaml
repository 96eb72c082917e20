# The demo: hit each of the 2,673 legal events of NorthStar's pipeline model once.
name: northstar
simulator: {builtin: northstar, model: pipeline}
search: {budget: 3000}
